"""Gain-scheduled Kalman filters, and banks of them (Manimozhi and Saravana Kumar, 2014)."""

from estimators.scheduling.filter import ScheduledFilter
from estimators.scheduling.hypotheses import Bias, HypothesisBank
from estimators.scheduling.isolator import BiasIsolator
from estimators.scheduling.models import FusedModel, LocalModel

__all__ = ["Bias", "BiasIsolator", "FusedModel", "HypothesisBank", "LocalModel", "ScheduledFilter"]
