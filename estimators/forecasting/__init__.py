"""Forecasts from a filter: of readings (Tian et al., 2011) and of parameters (Du et al., 2014)."""

from estimators.forecasting.autoregression import Autoregression
from estimators.forecasting.limits import Forecast, LimitPredictor
from estimators.forecasting.parameters import ParameterForecast, ParameterPredictor
from estimators.forecasting.pseudo_fault import PseudoFaultModel

__all__ = [
    "Autoregression",
    "Forecast",
    "LimitPredictor",
    "ParameterForecast",
    "ParameterPredictor",
    "PseudoFaultModel",
]
