"""A server's own structures, in the binary encoding of OPC UA part 6.

asyncua can make a class for each, but it keeps them for the whole process, where two PLCs or two
downloads to one clash, and it makes them by running text from the server as Python code.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import pack_uatype, struct_from_binary, unpack_uatype

Step = int | str
"""An index into an array, or the name of a field."""

_Kind = ua.VariantType


@dataclass(frozen=True)
class Member:
    name: str
    kind: ua.VariantType | Layout | type
    """A class stands for a standard structure, which asyncua decodes."""
    rank: int = 0
    """The number of its dimensions."""
    is_optional: bool = False


@dataclass(eq=False)
class Layout:
    members: list[Member] = field(default_factory=list)
    is_union: bool = False


@dataclass(frozen=True)
class Structure:
    """Keeps its bytes, so that writing one number leaves every other bit as it was."""

    encoded: ua.ExtensionObject
    fields: dict[str, Any]
    """As they were read. A structure among them is a dict."""
    places: dict[tuple[Step, ...], tuple[int, ua.VariantType]]
    """The offset and type of each value of a built-in type."""

    def with_number(self, path: Sequence[Step], number: float) -> Structure:
        offset, kind = self.places[tuple(path)]
        body, data = self.encoded.Body or b"", pack_uatype(kind, number)
        body = body[:offset] + data + body[offset + len(data) :]
        return replace(self, encoded=ua.ExtensionObject(self.encoded.TypeId, body))


def decode(encoded: ua.ExtensionObject, layout: Layout) -> Structure | ua.ExtensionObject:
    """Unchanged unless the layout accounts for exactly these bytes."""
    decoder = _Decoder(encoded.Body or b"")
    try:
        fields = decoder.structure(layout, ())
    except (ua.UaError, struct.error, ValueError, RecursionError):
        return encoded
    return encoded if decoder.rest else Structure(encoded, fields, decoder.places)


def encode(value: Any) -> Any:
    """A node's value as asyncua can send it."""
    if isinstance(value, list):
        return [encode(item) for item in value]
    return value.encoded if isinstance(value, Structure) else value


class _Decoder:
    def __init__(self, body: bytes) -> None:
        self.rest, self._size = Buffer(body), len(body)
        self.places: dict[tuple[Step, ...], tuple[int, ua.VariantType]] = {}

    def structure(self, layout: Layout, path: tuple[Step, ...]) -> dict[str, Any]:
        members = layout.members
        if layout.is_union:
            chosen = unpack_uatype(_Kind.UInt32, self.rest)
            members = members[chosen - 1 : chosen] if chosen else []
        elif optional := [member for member in members if member.is_optional]:
            present = unpack_uatype(_Kind.UInt32, self.rest)
            members = [m for m in members if not m.is_optional or present >> optional.index(m) & 1]
        return {m.name: self._array(m, self._shape(m.rank), (*path, m.name)) for m in members}

    def _shape(self, rank: int) -> list[int]:
        if not rank:
            return []
        count = self._length()
        shape = [count] if rank == 1 else [self._length() for _ in range(count)] or [0]
        if math.prod(max(length, 1) for length in shape) > len(self.rest) + 1:
            raise ValueError("the array is longer than its structure")
        return shape

    def _length(self) -> int:
        return max(int(unpack_uatype(_Kind.Int32, self.rest)), 0)  # -1 stands for no array.

    def _array(self, member: Member, shape: list[int], path: tuple[Step, ...]) -> Any:
        if shape:
            return [self._array(member, shape[1:], (*path, index)) for index in range(shape[0])]
        if isinstance(member.kind, Layout):
            return self.structure(member.kind, path)
        if isinstance(member.kind, type):
            return struct_from_binary(member.kind, self.rest)
        self.places[path] = self._size - len(self.rest), member.kind
        return unpack_uatype(member.kind, self.rest)
