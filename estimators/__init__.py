"""Mathematics on arrays, with no I/O, clock or configuration. Each subpackage is one family."""

from estimators.errors import EstimationError

__all__ = ["EstimationError"]
