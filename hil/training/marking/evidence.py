"""Whether what a trainee saw could tell two explanations apart.

The shift is run again with the same noise and the same actions, but with the other fault at the
size that fits best. If no trend and no field check then looks different, nobody could have told.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.bench.config.faults import FaultSettings
from hil.bench.errors import BenchError
from hil.results.scoring.episodes import LINK
from hil.training.exercises.schema import Draw
from hil.training.field_checks import Finding
from hil.training.loops.inference import likest_size
from hil.training.marking.paths import steps_taken
from hil.training.shift import Shift, ShiftRecord
from plants.model import Array

GLANCE = 10
"""The rows that an eye averages over."""
VISIBLE_SHIFT = 2.0
"""How far two averaged traces must part to be seen to, in units of the trace's own jitter."""
VISIBLE_ROUGHNESS = 2.5
"""How many times rougher one trace must be than the other."""
_FITTING_STEPS = 4


class Evidence:
    """What the trainee had seen by `until`, in plant seconds."""

    def __init__(self, record: ShiftRecord, until: float) -> None:
        self._record, self._until = record, until
        self._seen, self._healthy = self._rerun(record.draw.fault), self._rerun(None)
        panel = self._seen.panel
        steps = np.array([signal.step or 1e-9 for signal in panel.signals])
        jumps = np.nan_to_num(np.abs(np.diff(_trends(self._healthy), axis=0)))
        # The median jump of white noise is very nearly its sd.
        self._jitter = np.maximum(np.median(jumps, axis=0) if len(jumps) else 0.0, steps)

    @property
    def shows_a_fault(self) -> bool:
        return self._differs(self._healthy)

    def fits(self, answer: str) -> bool:
        """Whether the fault that `answer` names, at some size, would have looked the same."""
        drawn = self._record.draw.fault
        if drawn is None or answer == LINK:  # stale data is marked as such
            return False
        seen, engine = self._seen, self._seen.panel.engine
        if seen.loops.loops and any(answer in s.rules_out for s in steps_taken(seen, self._until)):
            return False
        kind = seen.faults[answer]
        library = engine.plant.fault_library if engine.plant else []
        size = next((f.typical for f in library if f.name == answer), min(kind.high, 1.0) / 10)
        if answer in seen.loops.faults:
            loop = seen.loops.loops[kind.id.target]
            size = likest_size(kind.id.kind, loop.circuit, _asked_of(seen, loop.tag))
        wanted = self._departure(self._seen)
        for _ in range(_FITTING_STEPS):
            try:
                other = self._rerun(drawn.model_copy(update={"name": answer, "size": size}))
            except BenchError:  # a size at which the model breaks down explains nothing
                return False
            if not self._differs(other):
                return True
            got = self._departure(other)
            best = size * float(wanted @ got) / (float(got @ got) or 1.0)
            size = min(max(best, kind.low), kind.high)
            if not size:
                break
        return False

    def _rerun(self, fault: FaultSettings | None) -> Shift:
        draw = Draw(seed=self._record.draw.seed, fault=fault)
        scans = Shift.replay(self._record.model_copy(update={"draw": draw}), without=["report"])
        return next(shift for shift in scans if shift.over or shift.time >= self._until)

    def _departure(self, shift: Shift) -> Array:
        """How the trends differ from a healthy plant's, as one vector."""
        return np.ravel(np.nan_to_num((_trends(shift) - _trends(self._healthy)) / self._jitter))

    def _differs(self, other: Shift) -> bool:
        if any(map(_contradict, self._seen.findings, other.findings)):
            return True
        one, two = _trends(self._seen) / self._jitter, _trends(other) / self._jitter
        if (np.isnan(one) != np.isnan(two)).any():
            return True
        if len(one) <= 3 * GLANCE:
            return bool((np.abs(one - two) > 2 * VISIBLE_SHIFT).any())
        apart = np.abs(_averaged(one - two, GLANCE))
        rough = [_averaged(np.abs(np.diff(t, axis=0)), 3 * GLANCE) + 0.1 for t in (one, two)]
        ratio = np.maximum(rough[0] / rough[1], rough[1] / rough[0])
        return bool((apart > VISIBLE_SHIFT).any() or (ratio > VISIBLE_ROUGHNESS).any())


def _trends(shift: Shift) -> Array:
    return np.array(shift.panel.rows, dtype=float)[:, 1 : 1 + len(shift.panel.signals)]


def _asked_of(shift: Shift, tag: str) -> list[float]:
    """Some of the values that a loop had to carry since the onset: true levels, or commands."""
    panel = shift.panel
    rows = panel.rows if tag in panel.engine.tags.driven else panel.true_rows
    table = np.array(rows, dtype=float)
    values = table[table[:, 0] >= (shift.onset or 0.0), panel.true_columns.index(tag)]
    return list(np.nanquantile(values, np.linspace(0, 1, 9)))


def _averaged(traces: Array, rows: int) -> Array:
    return np.asarray(sliding_window_view(traces, rows, axis=0).mean(axis=-1))


def _contradict(one: Finding, other: Finding) -> bool:
    if not one.check:  # what a tool's reading rules out does not depend on the size tried
        return False
    if one.value is None or other.value is None:
        return one.text != other.text
    return abs(one.value - other.value) > max(2 * one.error, 1e-3 * abs(one.value))
