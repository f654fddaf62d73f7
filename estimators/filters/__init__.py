"""Recursive state estimators with one interface: a point rule times a covariance adaptation."""

from estimators.filters.adaptations import (
    Fading,
    FuzzyFading,
    Sriyananda,
    StrongTracking,
    Yoshimura,
)
from estimators.filters.bank import ParallelBank
from estimators.filters.filter import Estimator, Filter
from estimators.filters.linear import KalmanFilter, LinearModel
from estimators.filters.results import Innovation, Track
from estimators.filters.rules import Cubature, Linearised, Unscented
from estimators.filters.suboptimal import SuboptimalFilter

__all__ = [
    "Cubature",
    "Estimator",
    "Fading",
    "Filter",
    "FuzzyFading",
    "Innovation",
    "KalmanFilter",
    "LinearModel",
    "Linearised",
    "ParallelBank",
    "Sriyananda",
    "StrongTracking",
    "SuboptimalFilter",
    "Track",
    "Unscented",
    "Yoshimura",
]
