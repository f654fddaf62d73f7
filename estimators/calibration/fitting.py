"""The fit of a plant to a record, by robust prediction error with priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimators.calibration import priors
from estimators.calibration.jumps import largest_jumps
from estimators.calibration.predictor import Key, Kind, Predictor, Values, undisturbed
from estimators.calibration.record import Record
from estimators.calibration.search import Search, Unknown
from estimators.errors import EstimationError
from plants.model import Array, Plant

Criterion = Literal["prediction", "simulation"]

READINGS_PER_UNKNOWN = 5
TIED = 0.9
UNREMARKABLE = 6.0
"""The sd up to which a jump could be noise."""


class TooFewRows(EstimationError):
    def __init__(self, rows: int, needed: int, unknowns: int) -> None:
        super().__init__(rows, needed, unknowns)
        self.rows, self.needed, self.unknowns = rows, needed, unknowns

    def __str__(self) -> str:
        problem = f"{self.rows} rows are too few to fit {self.unknowns} unknowns"
        return f"{problem}; record at least {self.needed} rows"


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted plant, beside the one that the fit started from. Sds go by parameter."""

    plant: Plant
    """With the fitted parameters, noise levels and initial state."""
    prior: Plant
    sd: Mapping[str, float]
    prior_sd: Mapping[str, float]
    correlation: Array
    """Between the parameters, in the order of `sd`."""
    noise_sd: Mapping[str, float]
    """The uncertainty of each sensor's noise level."""
    colour: Mapping[str, float]
    """The correlation of each sensor's noise from row to row, which its level allows for."""
    settled: bool
    """Whether the search came to rest before it ran out of steps."""

    @property
    def undetermined(self) -> list[str]:
        """The parameters whose uncertainty the record did not even halve."""
        return [name for name, sd in self.sd.items() if sd > self.prior_sd[name] / 2]

    def tied_to(self, name: str) -> list[str]:
        """The parameters that can make up for a change in this one."""
        row = self.correlation[list(self.sd).index(name)]
        return [other for i, other in enumerate(self.sd) if other != name and abs(row[i]) > TIED]


def fit(
    plant: Plant,
    uncertain: Mapping[str, float],
    record: Record,
    *,
    criterion: Criterion = "prediction",
    start: Plant | None = None,
) -> Fit:
    """Fits the parameters whose prior sd is in `uncertain`, the initial state and all noise.

    "prediction" minimises a Kalman filter's one-step errors, and is the most exact where the
    equations are right. "simulation" minimises the errors of the model run from the commands
    alone, and simulates better where they are not. `start` is an earlier fit to search from.

    A record says little about a small disturbance, and too low a value means false alarms, so
    each is set to the upper limit of what the record allows.
    """
    parameters = priors.parameter_priors(plant, uncertain)
    predictor = Predictor(plant, record, uncertain)
    values = predictor.start()
    physics = [*parameters, *priors.initial_priors(plant, values)]
    noise = priors.noise_priors(plant, record)
    disturbances = priors.disturbance_priors(plant, record)
    randomness = [*noise, *priors.colour_priors(plant), *disturbances]
    unknowns = [*physics, *randomness]
    _require_enough(record, len(unknowns))
    values |= {unknown.key: unknown.mean for unknown in unknowns}
    # Off any lower bound: a lag of 0 has no slope at a flow meter, and would never leave it.
    values |= {p.key: p.value(0.5) for p in parameters if p.mean == p.low}
    if start is not None:
        values |= Predictor(start, record).start()

    of_physics = of_noise = Search(predictor, unknowns, values).run()
    if criterion == "simulation":
        # This cost has side valleys, so it is searched from two places.
        of_physics = _simulation_fit(predictor, physics, noise, [values, of_noise.values])
        found = {unknown.key: of_physics.values[unknown.key] for unknown in physics}
        of_noise = Search(predictor, randomness, values | found).run()
    of_noise = _covering_jumps(of_noise)
    of_physics = of_physics if criterion == "simulation" else of_noise
    best = of_noise.values | {d.key: of_noise.upper_limit(d.key) for d in disturbances}

    def table(kind: Kind) -> dict[str, float]:
        return {u.key[1]: best[u.key] for u in unknowns if u.key[0] == kind}

    covariance = _covariance(of_physics, parameters)
    sd = np.sqrt(np.diag(covariance))
    log_noise_sd = np.sqrt(np.diag(_covariance(of_noise, noise)))
    return Fit(
        plant=plant.adjusted(
            parameters=table("parameters"),
            noise=table("noise"),
            disturbance=table("disturbance"),
            initial=table("initial"),
        ),
        prior=plant,
        sd=dict(zip(uncertain, sd.tolist(), strict=True)),
        prior_sd=dict(uncertain),
        correlation=covariance / np.outer(sd, sd),
        noise_sd={y.key[1]: float(best[y.key] * log_noise_sd[i]) for i, y in enumerate(noise)},
        colour=table("colour"),
        settled=of_physics.settled and of_noise.settled,
    )


def _simulation_fit(
    predictor: Predictor, physics: list[Unknown], noise: list[Unknown], starts: list[Values]
) -> Search:
    # Here "noise" is the whole error of the simulation, which may be far above the sensor's.
    errors = [replace(y, mean=max(y.low, y.high / 100), sd=priors.GUESSED) for y in noise]
    white = priors.colour_priors(predictor.plant)
    wide = {unknown.key: unknown.mean for unknown in (*errors, *white)}
    searches = [Search(predictor, physics + errors, undisturbed(s) | wide).run() for s in starts]
    return min(searches, key=lambda search: search.errors.cost)


def _covering_jumps(search: Search) -> Search:
    """Searches again, with enough sensor noise to make the record's jumps unremarkable.

    A detector would take each for a bias, and a threshold above them would blunt it everywhere.
    """
    predictor, unknowns = search.predictor, {unknown.key: unknown for unknown in search.unknowns}
    values, jumps = search.values, largest_jumps(predictor, search.values)
    for sensor, jump in zip(predictor.plant.outputs, jumps, strict=True):
        key: Key = ("noise", sensor.name)
        floor = abs(jump.size) / UNREMARKABLE
        if jump.prominence > UNREMARKABLE and floor > values[key]:
            unknowns[key] = replace(unknowns[key], mean=floor, low=floor)
            # The noise that was found becomes the fresh part of a slower one.
            values |= {key: floor, ("colour", sensor.name): 1 - values[key] / floor}
    return (
        search if values == search.values else Search(predictor, [*unknowns.values()], values).run()
    )


def _covariance(search: Search, unknowns: list[Unknown]) -> Array:
    keys = [unknown.key for unknown in search.unknowns]
    rows = [keys.index(unknown.key) for unknown in unknowns]
    scale = np.array([unknown.sd for unknown in unknowns])
    return np.asarray(
        np.linalg.inv(search.information)[np.ix_(rows, rows)] * np.outer(scale, scale)
    )


def _require_enough(record: Record, unknowns: int) -> None:
    readings, needed = np.count_nonzero(~np.isnan(record.y)), READINGS_PER_UNKNOWN * unknowns
    if not readings:
        raise EstimationError("no sensor has a reading in any row")
    if readings < needed:
        raise TooFewRows(len(record), math.ceil(needed * len(record) / readings), unknowns)
