"""The `[device.map.TAG]` tables."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Self

from pydantic import model_validator

from drivers import InputError, Tag
from drivers.link import DataType
from drivers.scaling import IDENTITY, Scale
from hil.bench.config.section import Section
from hil.bench.tags import simulation_tags
from plants import Plant


class Scaling(Section):
    """Either `factor` and `offset`, or points. With neither, a value is its raw number."""

    factor: float = 1.0
    offset: float = 0.0
    """value = raw × factor + offset"""
    raw: list[float] | None = None
    value: list[float] | None = None
    """Two points for a straight line, more for a table."""
    current_loop: bool = False
    """The outermost `raw` points are 4 and 20 mA; 3.6 and 21 mA mean a failed instrument."""
    failed_below: float | None = None
    failed_above: float | None = None
    """Raw readings at or beyond these mean a failed instrument."""

    @model_validator(mode="after")
    def _is_one_scale(self) -> Self:
        has_points = self.raw is not None or self.value is not None
        if has_points and (self.factor, self.offset) != (1, 0):
            raise ValueError("give `raw` and `value`, or `factor` and `offset`, but not both")
        if self.current_loop and not has_points:
            raise ValueError("`current_loop` needs `raw` and `value` at 4 and 20 mA")
        if self.factor == 0:
            raise ValueError("`factor` must not be 0")
        self.build()
        return self

    def build(self) -> Scale:
        if self.raw is None and self.value is None:
            scale = Scale((0.0, 1.0), (self.offset, self.offset + self.factor))
        else:
            scale = Scale(tuple(self.raw or ()), tuple(self.value or ()))
        if self.current_loop:
            scale = scale.on_current_loop()
        limits = self.model_dump(include={"failed_below", "failed_above"}, exclude_none=True)
        return replace(scale, **limits)


class TagSettings(Section):
    """What is left out comes from the plant's signal or fault of the same name."""

    scale: Scaling | None = None
    unit: str | None = None
    low: float | None = None
    high: float | None = None
    safe: float | None = None
    """What an output is left at on the way out."""
    description: str | None = None
    role: Literal["sensor", "actuator", "setpoint", "disturbance", "status"] | None = None
    """If the plant does not say, an output is an actuator and anything else a sensor."""
    data_type: DataType | None = None

    def built_scale(self) -> Scale:
        return self.scale.build() if self.scale else IDENTITY

    def raw_data_type(self) -> DataType:
        """That of the number on the wire, where the table tells it."""
        return "real"

    def tag(self, name: str, plant: Plant | None, *, output: bool, read_only: bool) -> Tag:
        where = f"device.map.{name}"
        if not name.isidentifier():
            raise InputError(f"device: the tag '{name}' must have a name like h1 or pump_speed")
        known = simulation_tags(plant).get(name) if plant else None
        if output and known and known.role == "sensor":
            raise InputError(f"{name} is a sensor of the plant, and cannot be written")
        if output and self.role in ("sensor", "disturbance"):
            raise InputError(f"{where}: a {self.role} cannot be written")
        tag = known or Tag(name, role="actuator" if output else "sensor")
        tag = replace(
            tag, data_type=self.data_type or ("real" if self.scale else self.raw_data_type())
        )
        if tag.data_type == "bool":
            tag = replace(tag, low=0.0, high=1.0)
        if self.role in ("setpoint", "status") and self.low is not None:
            tag = replace(tag, safe=self.low)  # Never written, but it has to be in range.
        given = self.model_dump(
            include=TagSettings.model_fields.keys() - {"scale"}, exclude_none=True
        )
        tag = replace(tag, **given, writable=output and not read_only)
        points = self.scale and self.scale.value
        # An output is never driven beyond the ends of its table.
        if points and (output or (math.isinf(tag.low) and math.isinf(tag.high))):
            tag = replace(tag, low=max(tag.low, min(points)), high=min(tag.high, max(points)))
        if not tag.low < tag.high:
            raise InputError(f"{where}: its range, {tag.low:g} to {tag.high:g}, is empty")
        if output and math.isinf(tag.high - tag.low):
            raise InputError(f"{where}: an output needs a range; give `low` and `high`")
        if output and not tag.low <= tag.safe <= tag.high:
            raise InputError(f"{where}: give a `safe` value from {tag.low:g} to {tag.high:g}")
        return tag


class MappedTag(TagSettings):
    """A tag of a Modbus or OPC UA device, where only its table says whether it is an output."""

    write: bool = False
    """Whether the bench may write it. An actuator is then driven on every scan."""


def mapped_tags(
    tables: Mapping[str, MappedTag], plant: Plant | None, read_only: bool
) -> dict[str, Tag]:
    return {n: t.tag(n, plant, output=t.write, read_only=read_only) for n, t in tables.items()}
