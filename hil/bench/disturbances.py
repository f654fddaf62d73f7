"""Drives a simulated plant's disturbances, as the bench's `[disturbances]` say."""

import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

import numpy as np

from drivers import InputError, Tag
from hil.bench.config.bench import Bench
from hil.bench.config.disturbance import DisturbanceSource
from hil.bench.randomness import stream
from hil.bench.tags import simulation_tags
from plants import Disturbance, Plant


class Driver:
    """Gives one disturbance's value at times that never go back."""

    def __init__(self, source: DisturbanceSource, tag: Tag, nominal: float, seed: int) -> None:
        self._source, self._tag = source, tag
        self._base: Callable[[float], float] = lambda time: nominal
        if source.file is not None:
            self._base = _recorded(source, Path(source.file), tag)
        elif source.programmed:
            self._base = source.at
        self._random, self._time, self._noise = stream(seed, f"source {tag.name}"), -math.inf, 0.0

    def at(self, time: float) -> float:
        source, tag = self._source, self._tag
        if source.noise and time > self._time:  # a first-order Gauss-Markov process
            kept, self._time = math.exp((self._time - time) / source.correlation_time), time
            fresh = source.noise * math.sqrt(1 - kept**2) * self._random.standard_normal()
            self._noise = kept * self._noise + fresh
        return float(tag.cast(min(max(self._base(time) + self._noise, tag.low), tag.high)))


def disturbance_tags(plant: Plant) -> dict[str, Tag]:
    """Measured or not, by name."""
    measured = {n: tag for n, tag in simulation_tags(plant).items() if tag.role == "disturbance"}
    hidden = [Tag(x.name, x.unit, x.low, x.high, role="disturbance") for x in plant.unmeasured]
    return measured | {tag.name: tag for tag in hidden}


def drivers(bench: Bench, plant: Plant) -> dict[str, Driver]:
    nominal = {u.name: u.nominal for u in plant.inputs if isinstance(u, Disturbance)}
    nominal |= {x.name: x.initial for x in plant.unmeasured}
    tags = disturbance_tags(plant)
    return {
        name: Driver(DisturbanceSource.of(source), tags[name], nominal[name], bench.seed)
        for name, source in (bench.disturbances or {}).items()
    }


def _recorded(source: DisturbanceSource, file: Path, tag: Tag) -> Callable[[float], float]:
    """Straight lines between the rows, or steps for a switch. The last value holds."""
    from drivers.logs import ReadOptions, match_tags, read_log

    options = {option.name: getattr(source.log, option.name) for option in fields(ReadOptions)}
    mapping = {tag.name: source.column} if source.column else {}
    try:
        log = match_tags(read_log(file, ReadOptions(**options)), [tag], mapping)
    except InputError as error:
        fix = str(error).replace(f"--map {tag.name}=COLUMN", "`column`")
        raise InputError(f"disturbances.{tag.name}: {fix}") from None
    known = np.isfinite(log[tag.name])
    times, values = log.time[known], log[tag.name][known]
    if 2 * np.count_nonzero((values >= tag.low) & (values <= tag.high)) <= values.size:
        limits = f"{tag.low:g} to {tag.high:g} {tag.unit}".rstrip()
        raise InputError(
            f"disturbances.{tag.name}: most of its column in {file} is empty or outside {limits}; "
            "check `column`, or give its unit in `log.units`"
        )

    def at(time: float) -> float:
        time = time % source.repeat if source.repeat else time
        row = max(int(times.searchsorted(time, "right")) - 1, 0)
        near = slice(row, row + (2 if tag.data_type == "real" else 1))
        return float(np.interp(time, times[near], values[near]))

    return at
