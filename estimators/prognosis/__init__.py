"""Follows a fault's trend from an unknown onset, and forecasts when a limit will be crossed."""

from estimators.prognosis.forecaster import LimitForecaster
from estimators.prognosis.tracker import Trend, TrendTracker

__all__ = ["LimitForecaster", "Trend", "TrendTracker"]
