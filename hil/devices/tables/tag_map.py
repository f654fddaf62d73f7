"""What the `[device.map.TAG]` tables of Modbus and OPC UA devices have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from drivers import InputError, Tag
from hil.devices.tables.channel import ChannelSettings

if TYPE_CHECKING:
    from plants import Plant


class MappedTag(ChannelSettings):
    write: bool = False
    """Whether the bench may write it. An actuator is then driven on every scan."""
    role: Literal["sensor", "actuator", "setpoint", "status"] | None = None
    """By default that of the plant's signal of this name; else `write` makes it an actuator."""

    @property
    def is_bit(self) -> bool:
        return False


def mapped_tags(
    tables: Mapping[str, MappedTag], plant: Plant | None, read_only: bool
) -> dict[str, Tag]:
    tags = {}
    for name, table in tables.items():
        if not name.isidentifier():
            raise InputError(f"device: the tag '{name}' must have a name like h1 or pump_speed")
        if table.write and table.role == "sensor":
            raise InputError(f"device.map.{name}: a sensor cannot be written")
        defaults = {"low": 0.0, "high": 1.0} if table.is_bit and not table.scale else {}
        if table.role in ("setpoint", "status") and table.low is not None:
            defaults["safe"] = table.low  # Never written, but it has to be in range.
        unset = {key: value for key, value in defaults.items() if getattr(table, key) is None}
        tag = table.model_copy(update=unset).tag(
            name, plant, output=table.write, read_only=read_only
        )
        tags[name] = replace(tag, role=table.role or tag.role)
    return tags
