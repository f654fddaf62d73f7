"""Signs that a record given as healthy is not."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from estimators.calibration import priors
from estimators.calibration.fitting import Fit
from estimators.calibration.jumps import largest_jumps
from estimators.calibration.predictor import Predictor
from estimators.calibration.record import Record
from estimators.calibration.search import Search, Unknown, correlation_time
from estimators.calibration.validation import starting_values
from plants.model import Array, Output

SURPRISE = 4.0
"""Prior sd by which a parameter may move unremarked."""
EVIDENCE = 25.0
"""The chi-square from which a fault is suspected, if it is also of a size that matters."""
MATERIAL = 0.1
"""The share of a fault's typical size that matters."""
ONSETS = 40
STRETCHES = 8
JUMP = 12.0
"""The prominence from which a jump is no quirk of a healthy rig."""


def health_warnings(result: Fit, record: Record) -> list[str]:
    """A sentence for each reason to think that the record behind a fit holds a fault."""
    plant = result.plant
    predictor = Predictor(plant, record, result.sd)
    values = starting_values(predictor)
    values |= {("colour", name): colour for name, colour in result.colour.items()}
    fitted = [
        *priors.parameter_priors(plant, result.prior_sd),
        *priors.initial_priors(plant, values),
    ]
    faults = [
        Unknown(("parameters", f.name), values["parameters", f.name], f.typical, f.low, f.high)
        for f in plant.fault_library
    ]
    of_fit, of_faults = Search(predictor, fitted, values), Search(predictor, faults, values)
    warnings = [*_fault(of_fit, of_faults), *_surprises(result)]
    jumps = largest_jumps(predictor, values)
    for i, (sensor, jump) in enumerate(zip(plant.outputs, jumps, strict=True)):
        errors = of_fit.errors.standardised[:, i]
        troubles = list(_sensor_trouble(sensor, record.time, record.y[:, i], errors))
        if jump.prominence > JUMP:
            size = f"{jump.size:+.2g} {sensor.unit}".rstrip()
            troubles.append(f"{sensor.name} jumps by {size} at about {jump.time:.0f} s")
        warnings += troubles[:1]
    return warnings


def _fault(of_fit: Search, of_faults: Search) -> Iterator[str]:
    """A score test for each fault and onset, in which the fitted values may give way."""
    record, errors = of_fit.predictor.record, of_fit.errors
    root = np.sqrt(errors.weight).ravel()
    nuisance = of_fit.slopes()[0] * root
    absorb = np.linalg.solve(nuisance @ nuisance.T + np.eye(len(nuisance)), nuisance)

    def unexplained(signal: Array) -> Array:
        return np.asarray(signal - (absorb @ signal) @ nuisance)

    left = unexplained(errors.standardised.ravel() * root)
    rows = np.repeat(np.arange(len(record)), errors.error.shape[1])
    strongest, finding = EVIDENCE, ""
    for fault, slope in zip(of_faults.unknowns, of_faults.slopes()[0] * root, strict=True):
        for onset in np.arange(ONSETS) * len(record) // ONSETS:
            signature = np.where(rows >= onset, slope, 0.0)
            distinct = unexplained(signature)
            information = float(distinct @ signature) + 1
            score = -float(left @ signature) / information
            size = fault.value(score) - fault.mean
            if abs(size) < MATERIAL * fault.sd or score**2 * information < strongest:
                continue
            # A model that is merely rough leaves streaks all over, and these discount the test.
            streaks = correlation_time((left + score * distinct).reshape(errors.error.shape))
            if (evidence := score**2 * information / streaks) > strongest:
                when = f"from about {record.time[onset]:.0f} s" if onset else "throughout"
                strongest, finding = evidence, f"{when}, the plant behaves as with {fault.key[1]}"
    if finding:
        yield f"{finding} or a fault like it"


def _surprises(result: Fit) -> Iterator[str]:
    before, after = result.prior.all_parameters, result.plant.all_parameters
    for name, sd in result.prior_sd.items():
        moved = abs(after[name].value - before[name].value) / sd
        if moved > SURPRISE:
            yield (
                f"{name} came out at {after[name].value:.4g}, {moved:.0f} sd from the expected "
                f"{before[name].value:.4g}: a fault, a wrong unit, or too narrow a prior"
            )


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
