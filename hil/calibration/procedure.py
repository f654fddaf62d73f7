"""The steps of a calibration: a trial fit, the real one, a health check and thresholds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from drivers import InputError, Sample
from drivers.logs import Log
from estimators import EstimationError
from estimators.calibration import Fit, Record, fit, replay
from estimators.calibration.fitting import TooFewRows
from estimators.calibration.health import examine
from estimators.isolation import healthy_threshold
from hil.calibration.result import Calibration
from hil.config.bench import Bench
from hil.config.plant import PlantSettings, SimulationSettings
from plants import Plant

HELD_BACK = 0.25
MOST_ROWS = 200_000


def calibrate(
    bench: Bench,
    healthy: Log | Iterable[Sample],
    progress: Callable[[float], None] = lambda share: None,
) -> Calibration:
    """Fits a bench to healthy data whose columns are named as the plant's tags.

    A trial fit leaves out the last quarter and is judged on it; the final fit takes everything.
    """
    settings, plant = plant_of(bench)
    log = healthy if isinstance(healthy, Log) else _as_log(list(healthy), plant)
    notes = []
    if len(log) > MOST_ROWS:
        notes.append(f"Only the first {MOST_ROWS:,} of {len(log):,} rows were used.")
        log = log.rows(0, MOST_ROWS)
    uncertain = {name: sd for name, sd in settings.uncertain.items() if sd > 0}
    if not uncertain:
        notes.append("Only noise was fitted, as [plant.uncertain] lists no parameter.")
    try:
        record = _as_record(log, plant)
        held_from = round(len(record) * (1 - HELD_BACK))
        trial = fit(plant, uncertain, record.first(held_from), criterion=settings.criterion)
        progress(0.5)
        final = fit(plant, uncertain, record, criterion=settings.criterion, start=trial.plant)
        progress(0.85)
    except TooFewRows as few:  # for the trial fit, which sees only a part
        whole = TooFewRows(len(log), math.ceil(few.needed / (1 - HELD_BACK)), few.unknowns)
        raise InputError(f"{log.source}: {whole}") from None
    except EstimationError as error:
        raise InputError(f"{log.source}: {error}") from None
    if not final.settled:
        notes.append("The fit had not come to rest; give the plant better starting values.")
    warnings, doubts = examine(final, record)
    calibration = Calibration(
        bench=_calibrated(bench, settings, final, record),
        fit=final,
        source=log.source,
        record=record,
        held_from=held_from,
        before=replay(plant, record),
        after=replay(trial.plant, record),
        warnings=warnings,
        notes=[*doubts, *notes],
    )
    progress(1.0)
    return calibration


def plant_of(bench: Bench) -> tuple[PlantSettings, Plant]:
    plant = bench.model()
    if bench.plant is None or plant is None:
        raise InputError(
            f"{bench.name} has no [plant] to calibrate; a data-driven node learns from "
            "`hil replay --train LOG`"
        )
    return bench.plant, plant


def _as_log(samples: list[Sample], plant: Plant) -> Log:
    names = [signal.name for signal in (*plant.inputs, *plant.outputs)]
    columns = {name: np.array([sample.good(name) for sample in samples]) for name in names}
    return Log(np.array([sample.time for sample in samples]), columns)


def _as_record(log: Log, plant: Plant) -> Record:
    for signal in (*plant.outputs, *plant.inputs):
        values, slack = log[signal.name], min(signal.span, 1e300) / 10
        outside = (values < signal.low - slack) | (values > signal.high + slack)
        if outside.sum() > np.isfinite(values).sum() / 2:
            limits = f"{signal.low:g} to {signal.high:g} {signal.unit}".rstrip()
            raise EstimationError(
                f"{signal.name} is around {np.nanmedian(values):.4g}, but the plant's goes from "
                f"{limits}; name its column with --map, or its unit with --unit"
            )
    commands = np.array([log[u.name] for u in plant.inputs]).reshape(-1, len(log)).T
    return Record(log.time, commands, log.matrix(y.name for y in plant.outputs))


def _calibrated(bench: Bench, settings: PlantSettings, result: Fit, record: Record) -> Bench:
    fitted = _adjustments(result.plant, result.sd)
    fitted["parameters"] = settings.parameters | fitted["parameters"]
    # A listed initial state moves a simulation off its steady state, so none is added.
    fitted["initial"] = {
        x.name: x.initial for x in result.plant.states if x.name in settings.initial
    }
    fitted |= {"uncertain": settings.uncertain | dict(result.sd), "calibrated": True}
    changes: dict[str, Any] = {"plant": settings.model_copy(update=fitted)}

    # A bench that says how its truth differs keeps that truth. Any other becomes the rig's twin.
    if bench.simulation != SimulationSettings():
        truth = _adjustments(result.prior, result.sd) | {"initial": settings.initial}
        kept = {kind: values | getattr(bench.simulation, kind) for kind, values in truth.items()}
        changes["simulation"] = bench.simulation.model_copy(update=kept)

    if diagnosers := [name for name, node in bench.nodes.items() if node.type == "diagnoser"]:
        options = _diagnoser_options(result, record)
        tuned = {name: bench.nodes[name].model_copy(update=options) for name in diagnosers}
        changes["nodes"] = bench.nodes | tuned
    return bench.model_copy(update=changes)


def _adjustments(plant: Plant, parameters: Iterable[str]) -> dict[str, Any]:
    known = plant.all_parameters
    return {
        "parameters": {name: float(known[name].value) for name in parameters},
        "noise": {y.name: float(y.noise) for y in plant.outputs},
        "disturbance": {x.name: float(x.disturbance) for x in plant.states},
    }


def _diagnoser_options(result: Fit, record: Record) -> dict[str, Any]:
    names = list(result.sd)
    correlation = {
        name: {
            names[j]: round(float(result.correlation[i, j]), 9) for j in range(i + 1, len(names))
        }
        for i, name in enumerate(names[:-1])
    }
    commands, _ = record.held_commands()
    threshold = healthy_threshold(
        result.plant, record.time, commands, record.y, uncertain=result.sd, correlation=correlation
    )
    return {"threshold": round(threshold, 1), "correlation": correlation}
