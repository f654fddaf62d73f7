"""Fits a bench to a log of healthy operation."""

from hil.calibration.bench_file import write_bench
from hil.calibration.procedure import calibrate
from hil.calibration.result import Calibration

__all__ = ["Calibration", "calibrate", "write_bench"]
