"""Holds signals against a requirement, be they a recording or the values of a trial."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.bench.config.requirement import RequirementSettings
from hil.bench.formulas import Column, Columns, Truth
from hil.bench.spans import spans

_JITTER = 0.02
"""The share of a period by which a paced scan may miss a deadline and still count."""
_MOST_VIOLATIONS = 200

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class RequirementScore:
    """It is true if the requirement held, so a test can assert it."""

    held: bool | None
    """None if nothing exercised it."""
    violated_at: float | None = None
    margin: float | None = None
    """The least distance to a violation, in the units of its expression; negative if broken."""
    note: str | None = None
    """Why it was not exercised, or which values were missing when it broke."""
    violations: list[list[float]] = field(default_factory=list, repr=False)
    """The start and end of each stretch in which it was broken. Very many are merged."""

    def __bool__(self) -> bool:
        return bool(self.held)


class Requirement:
    """One of a bench's `[requirements]`, for signals that are sampled every `period` seconds."""

    def __init__(self, settings: RequirementSettings, period: float) -> None:
        self.settings, self._period = settings, period
        self._formula, *when = settings.formulas.values()
        self._when = when[0] if when else None
        self._within, self._slack = settings.within or 0.0, _JITTER * period
        self.tags = frozenset(tag for formula in (self._formula, *when) for tag in formula.tags)

    def __reduce__(self) -> tuple[type, tuple[RequirementSettings, float]]:
        """A deep syntax tree cannot be pickled, so another process parses its formulas again."""
        return Requirement, (self.settings, self._period)

    def __repr__(self) -> str:
        return f"<Requirement: {self.settings}>"

    def evaluate(self, time: ArrayLike, values: Columns) -> RequirementScore:
        """`values` has each of `tags`, as a number or as a column beside the rising `time`."""
        settings, clock = self.settings, np.atleast_1d(np.asarray(time, dtype=float))
        given = {**values, "time": clock}
        columns = {tag: np.broadcast_to(given[tag], clock.shape) for tag in self.tags}
        rows = (clock >= settings.after - self._slack) & (clock <= (settings.until or np.inf))
        now = clock[rows]
        if len(now) < (1 if settings.at_most is None else 2):
            return RequirementScore(None, note="the run has too few scans in its time")
        delay = 0.0
        if settings.at_most is not None:
            judged, truth = self._bounded(now, self._formula.number(columns)[rows])
        else:
            truth = Truth(*(part[rows] for part in self._formula.truth(columns)))
            judged = (self._when.truth(columns).holds if self._when else rows)[rows]
            if self._when and not judged.any():
                return RequirementScore(None, note=f"{self._when.text} never came")
            if settings.then:
                (judged, truth), delay = self._responses(now, judged, truth), self._within
            elif settings.settles:
                judged = self._settled_rows(now, judged)
        if not judged.any():
            return RequirementScore(None, note=f"its {self._within:g} s never ran out")
        broken, margin = judged & ~truth.holds, _least(truth.margin[judged])
        if not broken.any():
            return RequirementScore(True, margin=margin)
        first = int(broken.argmax())
        missing = sorted(tag for tag in self._formula.tags if np.isnan(columns[tag][rows][first]))
        open_question = np.isnan(truth.margin[first])
        note = f"{', '.join(missing) or self._formula.text} had no value" if open_question else None
        violations = _stretches(now + delay, broken)
        margin = _least(truth.margin[broken])
        return RequirementScore(False, violations[0][0], margin, note, violations)

    def _bounded(self, time: Column, values: Column) -> tuple[Mask, Truth]:
        """A value holds until the next row, as a command does."""
        travel = self.settings.travel is not None
        steps = np.abs(np.diff(values)) if travel else values[:-1] * np.diff(time)
        total = np.cumsum(np.concatenate([[0.0], steps]))
        left = (self.settings.at_most or 0.0) - np.where(np.isnan(values), np.nan, total)
        return np.full(len(time), True), Truth((left >= 0).astype(float), left)

    def _responses(self, time: Column, asked: Mask, then: Truth) -> tuple[Mask, Truth]:
        """A demand that is still open, and in time, when the rows end is not judged."""
        ends = np.searchsorted(time, time + self._within + self._slack, side="right")
        best = Truth(*(_running_max(part, ends) for part in then))
        due = time + self._within <= time[-1] + self._slack
        # A response that is cut off by the end might have grown, so its margin says too little.
        return asked & (due if (asked & due).any() else best.holds), best

    def _settled_rows(self, time: Column, upset: Mask) -> Mask:
        begins = upset & ~np.concatenate([[False], upset[:-1]])
        since = np.fmax.accumulate(np.where(begins, time, np.nan))
        return np.asarray(time - since >= self._within - self._slack)


def _least(margins: Column) -> float | None:
    """That of a plain flag is 1 or -1."""
    least = float(np.fmin.reduce(margins))
    if np.isnan(least):
        return None
    return float(f"{np.sign(least) if np.isinf(least) else least:.7g}") + 0.0  # never -0.0


def _running_max(values: Column, ends: NDArray[np.intp]) -> Column:
    """The largest of `values[i : ends[i]]` for each i, from two blocks of a power of two."""
    starts = np.arange(len(values))
    lengths, result = ends - starts, values.copy()
    blocks, size = values, 1
    while (rows := lengths >= size).any():
        result[rows] = np.fmax(blocks[starts[rows]], blocks[ends[rows] - size])
        blocks, size = np.fmax(blocks[:-size], blocks[size:]), 2 * size
    return result


def _stretches(time: Column, on: Mask) -> list[list[float]]:
    starts, ends = np.append(time, time[-1])[spans(on)].T
    gaps = np.sort(np.argsort(starts[1:] - ends[:-1], kind="stable")[1 - _MOST_VIOLATIONS :])
    merged = np.column_stack([starts[np.append(0, gaps + 1)], ends[np.append(gaps, -1)]])
    stretches: list[list[float]] = merged.round(9).tolist()
    return stretches
