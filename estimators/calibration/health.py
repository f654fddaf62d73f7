"""Signs that a record given as healthy is not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from estimators.calibration import priors
from estimators.calibration.fault_tests import MATERIAL, Suspect, suspected_fault
from estimators.calibration.fitting import Fit, fit_rough
from estimators.calibration.jumps import largest_jumps
from estimators.calibration.predictor import Predictor
from estimators.calibration.record import GAP, Record
from estimators.calibration.search import Search
from estimators.calibration.validation import starting_values
from plants.model import Array, Output

SURPRISE = 4.0
"""Prior sd by which a parameter may move unremarked."""
STRETCHES = 8
SHORT_SHARE, SHORT_STEPS = 0.05, 300
"""A gap in one sensor is short within this share of the rows and this many of its usual steps."""
JUMP = 12.0
"""The prominence from which a jump is no quirk of a healthy rig."""


def health_warnings(result: Fit, record: Record) -> list[str]:
    """A sentence for each reason to think that the record behind a fit holds a fault."""
    return examine(result, record)[0]


def examine(result: Fit, record: Record) -> tuple[list[str], list[str]]:
    """The warnings, and the reservations: signs that a healthy rig with a rough model shows too."""
    plant, of_fit = result.plant, _at_fit(result, record)
    warnings, reservations = list(_surprises(result)), list[str]()
    if result.rough:
        warnings[:0] = _unexplained(result, record)
    elif suspect := suspected_fault(result, of_fit):
        (reservations if suspect.rival else warnings).insert(0, _in_words(suspect))
    logged = ~np.isnan(np.hstack([record.u, record.y])).all(axis=1)
    for i, (sensor, jump) in enumerate(zip(plant.outputs, largest_jumps(of_fit), strict=True)):
        if sensor.data_type == "bool":
            continue
        # The errors of a rough model come and go with the rig's cycle, and say nothing of a sensor.
        errors = of_fit.errors.standardised[:, i] * (not result.rough)
        troubles = [
            *_silence(sensor, record.time[logged], record.y[logged, i]),
            *_sensor_trouble(sensor, record.time, record.y[:, i], errors),
        ]
        if jump.prominence > JUMP and not result.rough:
            size = f"{jump.size:+.2g} {sensor.unit}".rstrip()
            troubles.append(f"{sensor.name} jumps by {size} at about {jump.time:.0f} s")
        warnings += troubles[:1]
    return warnings, reservations


def has_onset(result: Fit, record: Record) -> bool:
    """Whether some fault of the library seems to start within the record."""
    suspect = suspected_fault(result, _at_fit(result, record))
    return suspect is not None and suspect.onset is not None


def _at_fit(result: Fit, record: Record) -> Search:
    predictor = Predictor(result.plant, record, result.sd)
    values = starting_values(predictor)
    values |= {("colour", name): colour for name, colour in result.colour.items()}
    return Search(predictor, priors.physics_priors(predictor, result.prior_sd), values)


def _unexplained(result: Fit, record: Record) -> Iterator[str]:
    """A rough fit covers any fault with noise, so this asks why that noise has to be so large."""
    plant, faults = result.prior, result.prior.process_faults
    sizes = [plant.all_parameters[f.name] for f in faults]
    freed = replace(plant, parameters=[*plant.parameters, *sizes], faults=())
    refit = fit_rough(freed, {**result.prior_sd, **{f.name: f.typical for f in faults}}, record)
    before, after = (np.array([y.noise for y in f.plant.outputs]) for f in (result, refit))
    found = {f.name: abs(refit.plant.all_parameters[f.name].value) / f.typical for f in faults}
    swamped = after > np.maximum(record.spread, 3 * np.array([y.noise for y in plant.outputs]))
    quieter = before > np.maximum(3 * after, record.spread / 2)
    if quieter.any() and max(found.values(), default=0) > MATERIAL:
        yield _in_words(Suspect(max(found, key=found.__getitem__), 0.0))
    elif swamped.any():
        names = ", ".join(y.name for y, lost in zip(plant.outputs, swamped, strict=True) if lost)
        yield f"the model does not follow {names}: a fault, or a wrong model"


def _in_words(suspect: Suspect) -> str:
    if suspect.rival:
        return (
            f"This log cannot tell {suspect.name} = {suspect.size:.2g} throughout from a slightly "
            f"wrong {suspect.rival}. Check the rig for the one; if it is sound, list the other in "
            "[plant.uncertain] and calibrate again."
        )
    when = "throughout" if suspect.onset is None else f"from about {suspect.onset:.0f} s"
    return f"{when}, the plant behaves as with {suspect.name} or a fault like it"


def _surprises(result: Fit) -> Iterator[str]:
    before, after = result.prior.all_parameters, result.plant.all_parameters
    for name, sd in result.prior_sd.items():
        moved = abs(after[name].value - before[name].value) / sd
        if moved > SURPRISE:
            yield (
                f"{name} came out at {after[name].value:.4g}, {moved:.0f} sd from the expected "
                f"{before[name].value:.4g}: a fault, a wrong unit, or too narrow a prior"
            )


def _silence(sensor: Output, time: Array, readings: Array) -> Iterator[str]:
    """A sensor that stops for good, or for long by its own pace, while the log goes on."""
    read = np.flatnonzero(~np.isnan(readings))
    if len(read) < 2:
        return
    step = float(np.median(np.diff(read)))
    edges = np.concatenate([[-1], read, [len(time)]])
    missed = np.diff(edges) - 1
    longest = int(missed.argmax())
    if missed[longest] > max(GAP * step, min(SHORT_SHARE * len(time), SHORT_STEPS * step)):
        gap = longest
    elif missed[-1] > GAP * step:
        gap = len(read)
    else:
        return
    until = "the end" if gap == len(read) else f"{time[read[gap]]:.0f} s"
    yield f"{sensor.name} gives no reading from {time[edges[gap] + 1]:.0f} s to {until}"


def _sensor_trouble(sensor: Output, time: Array, readings: Array, errors: Array) -> Iterator[str]:
    """What is wrong with one sensor, the worst first."""
    read = ~np.isnan(readings)
    if read.sum() < 2 * STRETCHES:
        yield f"{sensor.name} has {read.sum()} readings"
        return
    time, readings, size = time[read], readings[read], np.abs(errors[read])
    inside = (readings != sensor.low) & (readings != sensor.high)
    if not np.ptp(readings):
        yield f"{sensor.name} reads {readings[0]:g} throughout"

    repeats = np.append(False, np.diff(readings) == 0) & inside
    starts = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(repeats))))
    end = int(np.argmax(np.arange(len(repeats)) - starts))
    frozen = end - starts[end]
    # A coarse sensor repeats itself all the time; a fine one hardly ever.
    if frozen >= 30 and repeats.sum() - frozen < 0.4 * (len(repeats) - frozen):
        yield f"{sensor.name} is stuck from {time[starts[end]]:.0f} s to {time[end]:.0f} s"

    wild = np.mean(size > 5)
    if wild > 0.05:
        yield f"{wild:.0%} of the readings of {sensor.name} are far from what the model predicts"
    if inside.sum() >= 20 * STRETCHES and repeats.mean() < 0.4:
        levels = [np.median(stretch) for stretch in np.array_split(size[inside], STRETCHES)]
        if max(levels) > 3 * min(levels):
            when = np.array_split(time[inside], STRETCHES)[np.argmax(levels)].mean()
            yield f"{sensor.name} is far noisier around {when:.0f} s than at other times"
