"""Reads TOML as editors really save it, and finds the line of a key for error messages."""

from __future__ import annotations

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from hil.config.problems import Keys, holds

MAX_BYTES = 1_000_000

_PASTED = {
    "[“”‘’]": "; use straight quotes",
    "[\u00a0\u200b\u202f]": "; it holds a no-break or invisible space, so type that line again",
}
_HEADER = re.compile(r"\s*(\[\[?)\s*([^\]]+?)\s*\]\]?\s*(#.*)?$")
_ASSIGNMENT = re.compile(r"\s*([\w\-.\" ]+?)\s*=")


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str
    data: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> TomlFile:
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: is over 1 MB, the limit for TOML; is it the right file?")
        text = re.sub(r"\r\n?", "\n", _decode(raw))
        try:
            return cls(path, text, tomllib.loads(text))
        except (ValueError, RecursionError) as error:
            fixes = (fix for characters, fix in _PASTED.items() if re.search(characters, text))
            raise InputError(f"{path}: is not valid TOML: {error}{next(fixes, '')}") from None

    def depth(self, keys: Keys) -> int:
        """How many of `keys` can be followed in this file."""
        data: Any = self.data
        for depth, key in enumerate(keys):
            if not holds(data, key):
                return depth
            data = data[key]
        return len(keys)

    def place(self, keys: Keys) -> str:
        """The file, and the line that comes nearest to setting `keys`."""
        table: Keys = ()
        seen: dict[Keys, int] = {}
        best, place = 0, str(self.path)
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line[:300]):
                table = here = _split(header[2])
                if header[1] == "[[":
                    seen[here] = seen.get(here, -1) + 1
                    table = here = (*here, seen[here])
            elif assignment := _ASSIGNMENT.match(line[:300]):
                here = (*table, *_split(assignment[1]))
            else:
                continue
            shared = min(len(here), len(keys))
            if shared > best and here[:shared] == keys[:shared]:
                best, place = shared, f"{self.path}, line {number}"
        return place


def _split(dotted: str) -> Keys:
    return tuple(part.strip(" \"'") for part in dotted.split("."))


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if b"\0" in raw[:2]:  # UTF-16 with no mark: a first character in ASCII has a zero byte
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    # Any byte that is not UTF-8 comes from Notepad's "ANSI", even in a file that mixes the two.
    text = raw.decode("utf-8-sig", errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"),
        text,
    )
