"""Reads a log as a bench's [log] table says."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path

from drivers import Tag
from drivers.logs import Log, ReadOptions, match_tags, read_log
from hil.config.log import LogSettings
from plants import Plant


def load_log(path: Path, settings: LogSettings) -> Log:
    options = {option.name: getattr(settings, option.name) for option in fields(ReadOptions)}
    return read_log(path, ReadOptions(**options))


def plant_tags(plant: Plant) -> list[Tag]:
    return [
        *(Tag(y.name, y.unit, y.low, y.high) for y in plant.outputs),
        *(Tag(u.name, u.unit, u.low, u.high, role="actuator") for u in plant.inputs),
    ]


def load_plant_log(path: Path, plant: Plant, settings: LogSettings) -> Log:
    """The log with a column for each of the plant's sensors and actuators, in its unit."""
    return match_tags(load_log(path, settings), plant_tags(plant), settings.map)
