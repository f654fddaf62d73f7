"""What the `[device.map.TAG]` tables of all devices have in common."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from drivers import InputError, Tag
from hil.config.section import Section
from hil.devices.tables.scaling import Scaling
from hil.plc.tags import simulation_tags

if TYPE_CHECKING:
    from plants import Plant


class ChannelSettings(Section):
    """What is left out comes from the plant's signal or fault of the same name."""

    scale: Scaling | None = None
    unit: str | None = None
    low: float | None = None
    high: float | None = None
    safe: float | None = None
    """What an output is left at on the way out."""
    description: str | None = None

    def tag(self, name: str, plant: Plant | None, *, output: bool, read_only: bool) -> Tag:
        if not name.isidentifier():
            raise InputError(f"the tag '{name}' must have a name like h1 or pump_speed")
        known = simulation_tags(plant).get(name) if plant else None
        if output and known and known.role == "sensor":
            raise InputError(f"{name} is a sensor of the plant, and cannot be written")
        given = self.model_dump(
            include=ChannelSettings.model_fields.keys() - {"scale"}, exclude_none=True
        )
        tag = known or Tag(name, role="actuator" if output else "sensor")
        tag = replace(tag, **given, writable=output and not read_only)
        points = self.scale and self.scale.value
        # An output is never driven beyond the ends of its table.
        if points and (output or (math.isinf(tag.low) and math.isinf(tag.high))):
            tag = replace(tag, low=max(tag.low, min(points)), high=min(tag.high, max(points)))
        where = f"device.map.{name}"
        if not tag.low < tag.high:
            raise InputError(f"{where}: its range, {tag.low:g} to {tag.high:g}, is empty")
        if output and math.isinf(tag.high - tag.low):
            raise InputError(f"{where}: an output needs a range; give `low` and `high`")
        if output and not tag.low <= tag.safe <= tag.high:
            raise InputError(f"{where}: give a `safe` value from {tag.low:g} to {tag.high:g}")
        return tag
