"""Residual generators found from data, and diagnosis on them (Yin, Yang and Karimi, 2012)."""

from estimators.parity.diagnosis import ParityDiagnoser
from estimators.parity.generators import (
    AdaptiveGenerator,
    LuenbergerGenerator,
    ParityGenerator,
    ResidualGenerator,
)
from estimators.parity.isolation import FaultSet, FaultyRun, ProjectionBank
from estimators.parity.space import ParitySpace
from estimators.parity.thresholds import detection_threshold, isolation_threshold, kde_threshold

__all__ = [
    "AdaptiveGenerator",
    "FaultSet",
    "FaultyRun",
    "LuenbergerGenerator",
    "ParityDiagnoser",
    "ParityGenerator",
    "ParitySpace",
    "ProjectionBank",
    "ResidualGenerator",
    "detection_threshold",
    "isolation_threshold",
    "kde_threshold",
]
