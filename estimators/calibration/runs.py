"""A calibration on one or more healthy runs, with a threshold from leaving each out in turn."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from estimators.calibration.fitting import Criterion, Fit, fit, fit_rough
from estimators.calibration.health import examine, has_onset
from estimators.calibration.pooling import drift, pooled
from estimators.calibration.record import Record
from estimators.errors import EstimationError
from estimators.isolation import Diagnoser, RigTraits, healthy_threshold, isolability
from estimators.isolation.diagnoser import THRESHOLD
from estimators.isolation.threshold import MOST_ROWS
from plants.model import Array, Plant

JUMP = 0.25
"""A command switches if it moves by this share of its range from one row to the next."""
TIMING_GAIN = 1.25
"""The factor by which unknown switching times must lower the noise, to be believed."""
ROUGH_GAIN = 2.0
"""The factor by which a rough fit must lower the smallest visible faults, to be preferred."""
LENIENCE = 3.0
"""On the threshold at which one run is judged by the others."""
FAULTY_SHARE = 0.25
"""A run looks faulty if the others would have it in alarm for this share of its rows."""


class RunError(EstimationError):
    """Says which of the runs cannot serve."""

    def __init__(self, run: int, cause: EstimationError) -> None:
        super().__init__(run, cause)
        self.run, self.cause = run, cause


@dataclass(frozen=True)
class RunsFit:
    """Dicts go by the index of a run."""

    fit: Fit
    rig: RigTraits
    records: Sequence[Record]
    fits: dict[int, Fit]
    """Each run that was kept, fitted alone."""
    thresholds: dict[int, float]
    """The threshold that each of those needs, on a calibration from the others if there are any."""
    warnings: dict[int, list[str]]
    """Why runs do not look healthy. Among three or more, such a run is left out."""
    reservations: list[str]

    @property
    def threshold(self) -> float:
        return max(self.thresholds.values())

    def without(self, run: int) -> Fit:
        return _pool(self.fits, self.records, self.fits.keys() - {run} or {run})

    def smallest_faults(self, onset_share: float) -> Array:
        """The smallest size of each library fault that shows, from so far into the longest run."""
        record = max((self.records[run] for run in self.fits), key=len)
        return _smallest(self.fit, record, self.rig, self.threshold, onset_share)


def fit_runs(
    plant: Plant,
    uncertain: Mapping[str, float],
    records: Sequence[Record],
    *,
    criterion: Criterion = "prediction",
    start: Plant | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> RunsFit:
    """Fits each run alone, so that the time is in proportion to the rows, and pools the fits."""
    fits: dict[int, Fit] = {}
    try:
        if first := _asynchronous_fit(plant, uncertain, records[0]):
            records = [_asynchronous(record) for record in records]
        else:
            first = fit(plant, uncertain, records[0], criterion=criterion, start=start)
            first = _or_rough(first, records[0], alone=len(records) == 1)
        fits[0] = first
        fit_alike = fit_rough if first.rough else partial(fit, criterion=criterion)
        for run, record in enumerate(records[1:], 1):
            progress(0.7 * run / len(records))
            fits[run] = fit_alike(plant, uncertain, record)
    except EstimationError as error:
        raise RunError(len(fits), error) from None
    rig = RigTraits(records[0].asynchronous, first.rough)
    rig = replace(rig, memory=min(max(rig.memory, *map(len, records)), MOST_ROWS))
    if len(records) < 3:
        findings = {run: examine(fits[run], records[run]) for run in fits}
        warnings = {run: found[0] for run, found in findings.items() if found[0]}
        reservations = [*dict.fromkeys(text for found in findings.values() for text in found[1])]
    else:
        warnings, reservations = _odd_ones(fits, records, rig), []
        fits = {run: one for run, one in fits.items() if run not in warnings}
    result = RunsFit(_pool(fits, records, fits), rig, records, fits, {}, warnings, reservations)
    for run in fits:
        progress(0.8 + 0.2 * len(result.thresholds) / len(fits))
        result.thresholds[run] = _threshold(result.without(run), records[run], rig)
    return result


def diagnoser_settings(result: Fit) -> dict[str, Any]:
    """A fit's uncertainty, as a `Diagnoser` takes it."""
    names = list(result.sd)
    correlation = {
        name: {
            names[j]: round(float(result.correlation[i, j]), 9) for j in range(i + 1, len(names))
        }
        for i, name in enumerate(names[:-1])
    }
    return {"uncertain": result.sd, "correlation": correlation}


def _asynchronous_fit(plant: Plant, uncertain: Mapping[str, float], record: Record) -> Fit | None:
    """The rough fit with commands that switch at unknown times between rows, if they seem to."""
    commands, _ = record.held_commands()
    jumps = np.abs(np.diff(commands, axis=0)) > JUMP * np.ptp(commands, axis=0)
    if plant.discrete or not 0 < jumps.any(axis=1).mean() < 0.5:
        return None
    exact, unknown = (fit_rough(plant, uncertain, r) for r in (record, _asynchronous(record)))
    gain = np.mean(_log_noise(exact) - _log_noise(unknown))
    return unknown if gain > math.log(TIMING_GAIN) else None


def _asynchronous(record: Record) -> Record:
    return Record(record.time, record.u, record.y, asynchronous=True)


def _or_rough(likeliest: Fit, record: Record, alone: bool) -> Fit:
    """The rough fit, if it shows much smaller faults.

    A lone record could owe that to a fault in it, and so needs more: errors that are far from
    chance, and no onset.
    """
    threshold = _threshold(likeliest, record, RigTraits())
    if alone and (threshold < 2 * THRESHOLD or has_onset(likeliest, record)):
        return likeliest
    rough, rig = fit_rough(likeliest.prior, likeliest.prior_sd, record), RigTraits(rough=True)
    sizes = [
        _smallest(likeliest, record, RigTraits(), threshold, 0.25),
        _smallest(rough, record, rig, _threshold(rough, record, rig), 0.25),
    ]
    before, after = np.log(np.minimum(sizes, 1e30))[:, : len(rough.plant.faults) or None]
    return rough if np.median(before - after) > math.log(ROUGH_GAIN) else likeliest


def _odd_ones(
    fits: dict[int, Fit], records: Sequence[Record], rig: RigTraits
) -> dict[int, list[str]]:
    """Starts from the most typical half of the runs, and admits each that they find healthy."""
    scale = np.array(list(fits[0].prior_sd.values()))
    features = np.array([np.append(one.values / scale, _log_noise(one)) for one in fits.values()])
    oddness = np.abs(features - np.median(features, axis=0)).max(axis=1)
    ranked = np.argsort(oddness).tolist()
    admitted, waiting = ranked[: len(fits) // 2 + 1], ranked[len(fits) // 2 + 1 :]
    while True:
        judge = _pool(fits, records, admitted)
        # Lenient, since the runs of another day are to be learned from and not turned away.
        lenient = np.hypot(np.hypot(list(judge.sd.values()), drift(judge)), scale / 4)
        judge = replace(judge, sd=dict(zip(judge.sd, lenient.tolist(), strict=True)))
        threshold = max(_threshold(judge, records[run], rig) for run in admitted[:3])
        threshold *= LENIENCE
        causes = {run: _cause(judge, records[run], rig, threshold) for run in waiting}
        if all(causes.values()):
            return {run: [cause] for run, cause in sorted(causes.items())}
        admitted += [run for run in waiting if not causes[run]]
        waiting = [run for run in waiting if causes[run]]


def _cause(judge: Fit, record: Record, rig: RigTraits, threshold: float) -> str:
    """What a diagnoser mostly says of a run, if it is long in alarm."""
    diagnoser = Diagnoser(
        judge.plant, record.period, threshold=threshold, rig=rig, uncertain=judge.sd
    )
    rows = zip(record.time, record.held_commands()[0], record.y, strict=True)
    verdicts = ((time, diagnoser.step(time, u, y)) for time, u, y in rows)
    alarms = [(time, verdict.candidates[0]) for time, verdict in verdicts if verdict.candidates]
    if len(alarms) < FAULTY_SHARE * len(record):
        return ""
    name = Counter(name for _, name in alarms).most_common(1)[0][0]
    like = "a fault that is not in the library" if name == "unknown" else name
    return f"beside the others it behaves as with {like}, by {alarms[0][0]:.0f} s"


def _pool(fits: dict[int, Fit], records: Sequence[Record], runs: Collection[int]) -> Fit:
    return pooled([fits[run] for run in sorted(runs)], [records[run] for run in sorted(runs)])


def _threshold(result: Fit, record: Record, rig: RigTraits) -> float:
    rows = record.time, record.held_commands()[0], record.y
    return healthy_threshold(result.plant, *rows, rig=rig, **diagnoser_settings(result))


def _smallest(result: Fit, record: Record, rig: RigTraits, threshold: float, share: float) -> Array:
    time, u, y = (part[:MOST_ROWS] for part in (record.time, record.held_commands()[0], record.y))
    onset, settings = float(time[round(share * len(time))]), diagnoser_settings(result)
    found = isolability(
        result.plant, time, u, y, onset=onset, threshold=threshold, rig=rig, **settings
    )
    return found.smallest


def _log_noise(result: Fit) -> Array:
    return np.log([y.noise for y in result.plant.outputs])
