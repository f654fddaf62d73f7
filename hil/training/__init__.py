"""Fault training for technicians: exercises, shifts, marking and results. It needs no browser."""

from hil.training.exercises.loading import load_exercises
from hil.training.marking.debrief import debrief
from hil.training.shift import Shift

__all__ = ["Shift", "debrief", "load_exercises"]
