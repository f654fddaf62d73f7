"""How well a plant predicts and simulates a record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from estimators.calibration.predictor import Predictor, Values, undisturbed
from estimators.calibration.priors import noise_priors
from estimators.calibration.record import Record
from plants.model import Array, Plant


@dataclass(frozen=True, kw_only=True)
class Replay:
    """What a plant makes of a record, as rows × sensors."""

    predicted: Array
    """Each reading, from the commands and the readings before it."""
    sd: Array
    """The expected error of `predicted`."""
    simulated: Array
    """Each reading, from the commands and the initial state alone."""


def replay(plant: Plant, record: Record) -> Replay:
    """Runs `plant` over a record, from its initial state as the first readings correct it."""
    predictor = Predictor(plant, record)
    values = starting_values(predictor)
    predicted, variance = predictor.predict(values)
    simulated, _ = predictor.predict(undisturbed(values))
    return Replay(predicted=predicted, sd=np.sqrt(variance), simulated=simulated)


def starting_values(predictor: Predictor) -> Values:
    """The plant's own values, with a guess for any sensor that claims to be free of noise."""
    values = predictor.start
    guesses = noise_priors(predictor.plant, predictor.record)
    return values | {guess.key: guess.mean for guess in guesses if not values[guess.key]}
