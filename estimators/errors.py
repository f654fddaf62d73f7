"""The one error that estimators raise."""


class EstimationError(ValueError):
    """The arguments or the data do not allow an estimate; the message says why."""
