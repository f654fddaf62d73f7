"""`[controller.map]`: the bench's values as a PLC's raw inputs, and its raw outputs as commands."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from drivers import InputError, Sample, Tag
from drivers.modbus.points import WRITABLE_TABLES, Point, overlaps
from hil.bench.conditions import Condition
from hil.bench.config.bench import Bench
from hil.bench.config.problems import Problem, at, require_one_of
from hil.bench.controllers import readable_tags
from hil.bench.devices.tables.tags import MappedTag
from hil.bench.tags import BenchTags
from hil.engine.controller import ControlContext, readable_values
from hil.engine.controllers.hosts.host import checked_commands

_OWN = "controller."
_RAW_LIMITS = {
    "bool": (0, 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3.4e38, 3.4e38),
}


class IoPoint:
    """Converts one tag as an I/O card would: it saturates, and has a code for a broken wire."""

    def __init__(self, tag: Tag, table: MappedTag, point: Point | None) -> None:
        kind = "bool" if point and point.bit is not None else point.type if point else "float64"
        is_number = (tag.low < 0 or tag.high > 1) and not tag.name.startswith(_OWN)
        if kind == "bool" and is_number and not table.scale:
            switch = " or a condition in `switches`" * (tag.role != "actuator")
            raise InputError(f"a bit is 0 or 1, which {tag.name} is not; give a `scale`{switch}")
        if table.safe not in (None, tag.safe):
            raise InputError(f"{tag.name} is safe at {tag.safe:g}, as the plant or device says")
        scale = table.built_scale()
        self._scale = replace(scale, failed_below=-math.inf, failed_above=math.inf)
        span = table.scale.value or [tag.low, tag.high] if table.scale else [-math.inf, math.inf]
        self._low = min(span) if table.low is None else table.low
        self._high = max(span) if table.high is None else table.high
        self._least, self._most = _RAW_LIMITS.get(kind, (-math.inf, math.inf))
        codes = (scale.failed_below, scale.failed_above)
        fitting = (c for c in codes if math.isfinite(c) and self._least <= c <= self._most)
        self._failed = next(fitting, math.nan if kind.startswith("float") else 0.0)

    def to_raw(self, value: float) -> float:
        if math.isnan(value):
            return self._failed
        raw = self._scale.to_raw(min(max(value, self._low), self._high))
        return min(max(raw, self._least), self._most)

    def to_value(self, raw: float) -> float:
        value = self._scale.to_value(raw)
        return min(max(value, self._low), self._high) if math.isfinite(value) else raw


class IoMap:
    """Actuators and each `controller.NAME` are outputs of the PLC, and anything else an input."""

    def __init__(
        self,
        bench: Bench,
        tags: BenchTags,
        tables: Mapping[str, MappedTag],
        switches: Mapping[str, str],
        points: Mapping[str, Point],
    ) -> None:
        """`points` is empty but for Modbus."""
        image, readable = tags.image, readable_tags(bench, tags)
        known = {name: image.get(name) or Tag(name, "", 0, 1) for name in readable}
        self._switches = {name: Condition(text) for name, text in switches.items()}
        for name, condition in self._switches.items():
            with at("switches", name):
                if name in known or name in image:
                    raise InputError("the bench has a tag of that name; choose another")
                condition.require(known)
        known |= {name: Tag(name, "", 0, 1) for name in switches}
        own = {name: Tag(name) for name in tables if name.startswith(_OWN)}
        known |= own
        self.signal_names = [name.removeprefix(_OWN) for name in own]
        self.actuators = [name for name in tables if name in tags.driven]
        self.inputs: dict[str, IoPoint] = {}
        self.outputs: dict[str, IoPoint] = {}
        for name, table in tables.items():
            with at("map", name):
                require_one_of("tag", name, known)
                side = self.outputs if name in tags.driven or name in own else self.inputs
                side[name] = IoPoint(known[name], table, points.get(name))
        if not self.actuators:
            raise Problem(("map",), f"names no actuator; add one of {', '.join(tags.driven)}")
        for name, other in overlaps(points):
            raise Problem(("map", name), f"overlaps {other}, a {points[other].type}; move one")

    def raw_inputs(self, sample: Sample, context: ControlContext) -> dict[str, float]:
        values = readable_values(sample, context)
        values |= {name: float(holds(values)) for name, holds in self._switches.items()}
        return {name: point.to_raw(values[name]) for name, point in self.inputs.items()}

    def commands(self, raw: Mapping[str, float], context: ControlContext) -> dict[str, float]:
        values = {name: self.outputs[name].to_value(raw[name]) for name in self.actuators}
        return checked_commands(values, context.tags)

    def signals(self, raw: Mapping[str, float]) -> dict[str, float]:
        return {n: self.outputs[_OWN + n].to_value(raw[_OWN + n]) for n in self.signal_names}


def require_writable(points: Mapping[str, Point], names: Collection[str], writer: str) -> None:
    for name in names:
        if name in points and points[name].table not in WRITABLE_TABLES:
            cause = f"{writer} writes it, so it must be a coil or a holding register"
            raise Problem(("map", name), cause)
