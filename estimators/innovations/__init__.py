"""Tests of whether a filter's innovations are what its model says (Mehra and Peschon, 1971)."""

from estimators.innovations.hypotheses import (
    ChiSquareTest,
    CovarianceTest,
    InnovationTest,
    MeanTest,
    Verdict,
    WhitenessTest,
)

__all__ = [
    "ChiSquareTest",
    "CovarianceTest",
    "InnovationTest",
    "MeanTest",
    "Verdict",
    "WhitenessTest",
]
