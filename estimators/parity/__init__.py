"""Residual generators found from data, and diagnosis on them (Yin, Yang and Karimi, 2012)."""

from estimators.parity.space import ParitySpace
from estimators.parity.thresholds import detection_threshold, isolation_threshold, kde_threshold

__all__ = ["ParitySpace", "detection_threshold", "isolation_threshold", "kde_threshold"]
