"""The lagged-regression detector as a node."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from drivers import InputError, Sample
from drivers.errors import unknown
from estimators.detection import Detection, RegressionDetector
from estimators.detection.channels import Floats
from estimators.errors import EstimationError
from hil.nodes.node import Context, Diagnosis, Node

_ROLES = ("sensor", "actuator", "setpoint")
_GAP = 5
_MOST_NAMED = 3


class DataDrivenDetector(Node):
    """Alarms when signals stop following one another as they did in healthy data.

    The healthy data are those given to `hil replay`, or else the node's first `learn` steps.
    """

    def __init__(
        self,
        channels: list[str] | None = None,
        lags: Annotated[int, Field(ge=0, le=50)] = 2,
        window: Annotated[int, Field(ge=2, le=10_000)] = 20,
        margin: Annotated[float, Field(gt=0)] = 3.0,
        drift: bool = True,
        learn: Annotated[int, Field(gt=0)] | None = None,
    ) -> None:
        self._wanted, self._learn = channels, learn
        self._lags, self._window, self._margin, self._drift = lags, window, margin, drift
        self._healthy: list[list[float]] = []
        self._detector: RegressionDetector | None = None
        self._last_time = -np.inf

    def start(self, context: Context) -> None:
        known = [name for name, tag in context.tags.items() if tag.role in _ROLES]
        for name in self._wanted or ():
            if name not in context.tags:
                raise InputError(f"channels: {unknown('signal', name, known)}")
        self._names = self._wanted or known
        self._period = context.period
        if context.training is not None:
            self._fit({name: context.training[name] for name in self._names})
        elif self._learn is None:
            raise InputError(
                "the data-driven detector needs healthy data: give --train-rows N if the log "
                "starts healthy, or --train HEALTHY_LOG; for a live run, set its key `learn`"
            )

    def step(self, sample: Sample) -> Diagnosis:
        row = [sample.good(name) for name in self._names]
        if self._detector is None:
            self._healthy.append(row)
            if len(self._healthy) == self._learn:
                self._fit(dict(zip(self._names, np.array(self._healthy).T, strict=True)))
            return Diagnosis(False, signals=self._signals(0.0, np.zeros(len(row))))
        if sample.stale:
            self._detector.restart()
            return Diagnosis(True, ["link"], note="The link gives no fresh values.")
        if sample.time - self._last_time > _GAP * self._period:
            self._detector.restart()
        self._last_time = sample.time
        found = self._detector.step(np.array(row)[self._used])
        shares = np.zeros(len(row))
        shares[self._used] = found.shares
        return Diagnosis(
            found.alarm,
            ["unknown"] if found.alarm else [],
            signals=self._signals(found.score, shares),
            note=" ".join([self._account.update(found), *self._remarks]).strip(),
        )

    def _fit(self, healthy: Mapping[str, Floats]) -> None:
        self._used = np.array([_tells_something(values) for values in healthy.values()])
        self._watched = np.array(self._names, dtype=object)[self._used]
        if not self._used.any():
            raise InputError("the healthy data hold no signal to learn from")
        try:
            self._detector = RegressionDetector(
                np.column_stack([healthy[name] for name in self._watched]),
                lags=self._lags,
                window=self._window,
                margin=self._margin,
                drift=self._drift,
            )
        except EstimationError as error:
            raise InputError(
                f"{error}; give more healthy rows, fewer channels, or a smaller `window` or `lags`"
            ) from None
        self._healthy = []
        self._account = _Account(list(self._watched), self._window)
        drifting = self._watched[self._detector.channels.drifting]
        self._remarks = [
            f"{remark}: {', '.join(names[:10])}{', …' * (len(names) > 10)}."
            for remark, names in (
                ("Drifting, so only sudden changes show", drifting),
                ("Left out, as empty or a counter", np.array(self._names)[~self._used]),
            )
            if len(names)
        ]

    def _signals(self, score: float, shares: Floats) -> dict[str, float]:
        parts = zip(self._names, (score * shares).tolist(), strict=True)
        return {"statistic": score, "threshold": 1.0} | {f"residual.{n}": part for n, part in parts}


class _Account:
    """Says which signals drive the alarm that is on, or else drove the longest so far."""

    def __init__(self, names: Sequence[str], window: int) -> None:
        self._names, self._window = names, window
        self._blame = np.zeros(len(names))
        self._rows = self._longest = 0
        self._drivers = self._past = ""

    def update(self, found: Detection) -> str:
        if not found.alarm:
            if self._rows > self._longest:
                self._longest = self._rows
                self._past = f"The longest alarm was driven by {self._drivers}."
            self._rows, self._blame[:] = 0, 0.0
            return self._past
        self._blame += found.silent if found.silent.any() else found.shares
        if self._rows < self._window or self._rows % self._window == 0:
            shares = self._blame / self._blame.sum()
            order = np.argsort(-shares)[:_MOST_NAMED]
            needed = order[np.cumsum(shares[order]) - shares[order] < 2 / 3]
            self._drivers = ", ".join(
                self._names[i] + " (frozen or missing)" * bool(found.silent[i]) for i in needed
            )
        self._rows += 1
        return f"The alarm is driven by {self._drivers}."


def _tells_something(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 0 and not (len(known) > 1 and np.mean(np.diff(known) == 1) > 0.95)
