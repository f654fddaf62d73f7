"""Reads a log as a bench's [log] table says."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path

from drivers.logs import Log, ReadOptions, match_tags, read_log
from hil.config.log import LogSettings
from hil.plc.tags import simulation_tags
from plants import Plant


def load_log(path: Path, settings: LogSettings) -> Log:
    options = {option.name: getattr(settings, option.name) for option in fields(ReadOptions)}
    return read_log(path, ReadOptions(**options))


def load_plant_log(path: Path, plant: Plant, settings: LogSettings) -> Log:
    """The log with a column for each of the plant's sensors and actuators, in its unit."""
    tags = simulation_tags(plant).values()
    signals = [tag for tag in tags if tag.role in ("sensor", "actuator")]
    return match_tags(load_log(path, settings), signals, settings.map)
