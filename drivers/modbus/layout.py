"""The register map of our own servers, which follows from a link's tags alone."""

from __future__ import annotations

import math
import struct
import zlib
from collections import Counter
from collections.abc import Mapping

from drivers.errors import InputError
from drivers.link import Quality, Sample, Tag
from drivers.modbus.points import Point, Table

QUALITY_ADDRESS = 3000
"""Input registers from here hold each tag's `Quality`."""
SNAPSHOT_ADDRESS = 4000
"""Input registers from here hold a whole sample; see `Snapshot`."""
MAX_TAGS = 750


class Layout:
    """Sensors come first, then the other tags in their own order, with no gaps in any table."""

    def __init__(self, tags: Mapping[str, Tag], unit_id: int) -> None:
        if len(tags) > MAX_TAGS:
            raise InputError(f"Modbus serves up to {MAX_TAGS} tags; this bench has {len(tags)}")
        self.points: dict[str, Point] = {}
        used: Counter[Table] = Counter()
        for tag in sorted(tags.values(), key=lambda tag: tag.role != "sensor"):
            table = _table_for(tag)
            point = self.points[tag.name] = Point(unit_id, table, used[table], tag.type)
            used[table] = point.end
        self.quality_addresses = {name: QUALITY_ADDRESS + i for i, name in enumerate(self.points)}


def _table_for(tag: Tag) -> Table:
    if tag.type == "bool":
        return "coil" if tag.writable else "discrete"
    return "holding" if tag.writable else "input"


class Snapshot:
    """A whole sample in one run of registers, so that one request reads a scan.

    The head holds a checksum of the tag list, the time, the number of tags that are not good,
    and every value. The tail lists those tags, each with its index, quality and age.
    """

    _FLAG = struct.Struct(">HHd")

    def __init__(self, tags: Mapping[str, Tag]) -> None:
        self._names = list(tags)
        codes = "".join("f" if tag.type in ("float32", "bool") else "d" for tag in tags.values())
        self._head = struct.Struct(">IdH" + codes)
        self._checksum = zlib.crc32(" ".join([*tags, codes]).encode())
        self.head_size = self._head.size // 2

    def pack(self, sample: Sample) -> bytes:
        flagged = [
            self._FLAG.pack(index, sample.flags[name], sample.ages.get(name, math.nan))
            for index, name in enumerate(self._names)
            if name in sample.flags
        ]
        values = [sample.values[name] for name in self._names]
        return self._head.pack(self._checksum, sample.time, len(flagged), *values) + b"".join(
            flagged
        )

    def matches(self, start: bytes) -> bool:
        """Whether a server whose snapshot starts like this has the same tags."""
        return int.from_bytes(start[:4]) == self._checksum

    def tail_size(self, head: bytes) -> int:
        return int.from_bytes(head[12:14]) * self._FLAG.size // 2

    def unpack(self, head: bytes, tail: bytes) -> Sample:
        _, time, _, *values = self._head.unpack(head)
        flags, ages = {}, {}
        for index, quality, age in self._FLAG.iter_unpack(tail):
            flags[self._names[index]] = Quality(quality)
            if not math.isnan(age):
                ages[self._names[index]] = age
        return Sample(time, dict(zip(self._names, values, strict=True)), flags, ages)
