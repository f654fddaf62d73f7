"""Estimation where some states obey static equations (Korbicz, Fathi and Ramirez, 1991)."""

from estimators.coupled.model import CoupledModel
from estimators.coupled.static import StaticEstimate, StaticEstimator

__all__ = ["CoupledModel", "StaticEstimate", "StaticEstimator"]
