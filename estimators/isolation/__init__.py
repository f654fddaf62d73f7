"""Fault detection and isolation from a plant's model."""

from estimators.isolation.diagnoser import Diagnoser
from estimators.isolation.verdict import Verdict

__all__ = ["Diagnoser", "Verdict"]
