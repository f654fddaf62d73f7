"""The fit of a plant to a record, by robust prediction error with priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from estimators.calibration import priors
from estimators.calibration.jumps import largest_jumps
from estimators.calibration.predictor import Key, Kind, Predictor, Values, undisturbed
from estimators.calibration.record import Record
from estimators.calibration.search import Search, Unknown
from estimators.errors import EstimationError
from estimators.isolation.bank.augmented import resolution
from plants.model import Array, Model, Plant

Criterion = Literal["prediction", "simulation"]

READINGS_PER_UNKNOWN = 5
TIED = 0.9
UNREMARKABLE = 6.0
"""The sd up to which a jump could be noise."""
ORDINARY = 3.5
"""The sd that the worst stretch of a record's white noise tends to reach."""
FORGETTING = 10
"""How many times in a record the filter of a rough model forgets a state."""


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
    rough: bool = False
    """Whether the noise levels cover an error of the model that repeats; see `fit_rough`."""
    scatter: Mapping[str, float] = field(default_factory=dict)
    """The sd of each parameter from run to run, if there were several."""

    @property
    def undetermined(self) -> list[str]:
        """The parameters whose uncertainty the record did not even halve."""
        return [name for name, sd in self.sd.items() if sd > self.prior_sd[name] / 2]

    @property
    def values(self) -> Array:
        """The fitted parameters, in the order of `sd`."""
        return np.array([self.plant.all_parameters[name].value for name in self.sd])

    @property
    def covariance(self) -> Array:
        """The covariance of the fitted parameters, in the order of `sd`."""
        sd = list(self.sd.values())
        return np.asarray(self.correlation * np.outer(sd, sd))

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
    predictor = Predictor(plant, record, uncertain)
    physics = priors.physics_priors(predictor, uncertain)
    noise = priors.noise_priors(plant, record)
    disturbances = priors.disturbance_priors(predictor)
    randomness = [*noise, *priors.colour_priors(plant), *disturbances]
    unknowns = [*physics, *randomness]
    _require_enough(record, len(unknowns))
    values = _first_values(predictor, unknowns) | (Predictor(start, record).start if start else {})

    of_physics = of_noise = Search(predictor, unknowns, values).run()
    if criterion == "simulation":
        # This cost has side valleys, so it is searched from two places.
        of_physics = _simulation_fit(predictor, physics, noise, [values, of_noise.values])
        found = {unknown.key: of_physics.values[unknown.key] for unknown in physics}
        of_noise = Search(predictor, randomness, values | found).run()
    of_noise = _covering_jumps(of_noise)
    of_physics = of_physics if criterion == "simulation" else of_noise
    best = of_noise.values | {d.key: of_noise.upper_limit(d.key) for d in disturbances}

    log_noise_sd = np.sqrt(np.diag(of_noise.covariance("noise")))
    return replace(
        _as_fit(of_physics, uncertain, best),
        noise_sd={y.name: float(best[y.key] * log_noise_sd[i]) for i, y in enumerate(noise)},
        settled=of_physics.settled and of_noise.settled,
    )


def fit_rough(plant: Plant, uncertain: Mapping[str, float], record: Record) -> Fit:
    """Fits a model whose error repeats, such as that of a sensor which is not linear.

    The likeliest noise would take that error for a disturbance, and a filter would then forget a
    slow leak as fast as it learned of it. Here the disturbances are small, and each sensor's noise
    is raised until no stretch of its errors is more remarkable than white noise would give.
    """
    predictor = Predictor(plant, record, uncertain)
    physics = priors.physics_priors(predictor, uncertain)
    _require_enough(record, len(physics) + len(plant.outputs))
    least = np.array([prior.mean for prior in priors.noise_priors(plant, record)])
    rough = partial(_rough_noise, predictor.model, record)

    def covering(values: Values, noise: Array) -> Array:
        for _ in range(4):
            errors = predictor.errors(values | rough(noise))
            noise = np.maximum(noise * _worst_stretch(errors.standardised) / ORDINARY, least)
        return noise

    values = _first_values(predictor, physics)
    noise = covering(values, np.maximum(record.spread / 10, least))
    for _ in range(2):
        search = Search(predictor, physics, values | rough(levelled(noise, record.spread))).climb()
        values, noise = search.values, covering(search.values, noise)
    return replace(_as_fit(search, uncertain, values | rough(noise)), rough=True)


def levelled(noise: Array, spread: Array) -> Array:
    """No sensor is trusted further, for the `spread` of its readings, than the median one.

    That a rough model fits one closely is luck, which a fault will end by taking another path.
    """
    moving = spread > 3 * noise
    share = np.median(noise[moving] / spread[moving]) if moving.any() else 0.0
    return np.asarray(np.maximum(noise, share * spread))


def with_rough_noise(plant: Plant, record: Record, noise: Array) -> Plant:
    """The plant with these sensor noises, and the disturbances that go with them in `fit_rough`."""
    values = _rough_noise(Model(plant), record, noise)
    return plant.adjusted(noise=_table(values, "noise"), disturbance=_table(values, "disturbance"))


def _rough_noise(model: Model, record: Record, noise: Array) -> Values:
    gain = min(FORGETTING / len(record), 0.2)
    walk = gain * resolution(model, record.period, noise) / math.sqrt(record.period)
    values: Values = {("noise", y.name): float(noise[i]) for i, y in enumerate(model.plant.outputs)}
    return values | {
        ("disturbance", x.name): float(walk[i]) for i, x in enumerate(model.plant.states)
    }


def _worst_stretch(errors: Array) -> Array:
    """For each column, its largest sum over a stretch of rows, in sd of such a sum; no spikes."""
    smooth = np.median([errors[:-2], errors[1:-1], errors[2:]], axis=0)
    sums = np.cumsum(np.vstack([0 * smooth[0], smooth]), axis=0)
    spans = 2 ** np.arange(int(math.log2(len(smooth))))
    worst = [np.abs(sums[n:] - sums[:-n]).max(axis=0) / math.sqrt(n) for n in spans]
    return np.asarray(np.max(worst, axis=0))


def _first_values(predictor: Predictor, unknowns: list[Unknown]) -> Values:
    values = predictor.start | {unknown.key: unknown.mean for unknown in unknowns}
    # Off any lower bound: a lag of 0 has no slope at a flow meter, and would never leave it.
    return values | {
        p.key: p.value(0.5) for p in unknowns if p.key[0] == "parameters" and p.mean == p.low
    }


def _as_fit(search: Search, uncertain: Mapping[str, float], values: Values) -> Fit:
    plant, covariance = search.predictor.plant, search.covariance("parameters")
    sd = np.sqrt(np.diag(covariance))
    return Fit(
        plant=plant.adjusted(
            parameters={name: values["parameters", name] for name in uncertain},
            noise=_table(values, "noise"),
            disturbance=_table(values, "disturbance"),
            initial=_table(values, "initial"),
        ),
        prior=plant,
        sd=dict(zip(uncertain, sd.tolist(), strict=True)),
        prior_sd=dict(uncertain),
        correlation=covariance / np.outer(sd, sd),
        noise_sd={y.name: math.nan for y in plant.outputs},
        colour=_table(values, "colour"),
        settled=search.settled,
    )


def _table(values: Values, kind: Kind) -> dict[str, float]:
    return {name: float(value) for (of, name), value in values.items() if of == kind}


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
    values = search.values
    for sensor, jump in zip(predictor.plant.outputs, largest_jumps(search), strict=True):
        key: Key = ("noise", sensor.name)
        floor = abs(jump.size) / UNREMARKABLE
        # More noise of a slower colour is about as likely, so near the floor it is not searched.
        if jump.prominence > UNREMARKABLE and floor > 0.8 * values[key]:
            unknowns[key] = replace(unknowns[key], mean=floor, low=floor, high=floor)
            # The noise that was found becomes the fresh part of a slower one.
            colour = max(1 - values[key] / floor, values["colour", sensor.name])
            values |= {key: floor, ("colour", sensor.name): colour}
    if values == search.values:
        return search
    return Search(predictor, [*unknowns.values()], values).run()


def _require_enough(record: Record, unknowns: int) -> None:
    readings, needed = np.count_nonzero(~np.isnan(record.y)), READINGS_PER_UNKNOWN * unknowns
    if not readings:
        raise EstimationError("no sensor has a reading in any row")
    if readings < needed:
        raise TooFewRows(len(record), math.ceil(needed * len(record) / readings), unknowns)
