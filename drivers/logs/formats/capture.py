"""What a serial monitor saved: stamped lines, `label: value` pairs and messages in between."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from drivers.logs.formats.delimited import read_delimited
from drivers.logs.formats.dialect import later
from drivers.logs.formats.pairs import LONGEST_LINE, STAMP, GluedLabels, holds_pairs, read_pairs
from drivers.logs.formats.text import Block
from drivers.logs.tables.table import CellTable

_PREFIX = re.compile(rf"\s*(?:({STAMP}) ?(?:->|>)|\[({STAMP})\]:?) ?")
# Other terminals put only a space or a tab after their stamp, and loggers add a level.
_BARE_PREFIX = re.compile(rf"\s*({STAMP})(?:[ |-]{{1,3}}(?:INFO|DEBUG):?)?(?: [|-])?\s+")
_NUMBERS = re.compile(r"(?!-?[\d.]+,\d+$|-?\d{1,3}(?:,\d{3})+\.\d+$)[-\d.]+(?:[,;] ?[-\d.]+)+[,;]?")
_NAME_AND_NUMBER = re.compile(r"[^\W\d]\d+,\d")
_FRAME = re.compile(
    r"[<\[({](?P<inside>[-+\d.,; eE]+)[>\])}]|(?P<body>[$A-Za-z].*)\*[0-9A-F]{2}"
    r'|"(?P<quoted>[^"]*[,;][^"]*)"'
    r"|b'(?P<bytes>[^']*?)(?:\\r)?(?:\\n)?'"
)


def read_text(
    head: Block, rest: Iterator[Block], notes: list[str], decimal: str | None
) -> CellTable:
    """Reads any text that is not LabVIEW's; a plain table passes through as it is."""
    if head.lines[0].lstrip().startswith("[{"):  # a JSON array, whose objects may share a line
        head = Block(head.first, re.sub(r"\},\s*\{", "}\n{", "\n".join(head.lines)) + "\n")
    blocks: Iterator[Block] = chain([head], rest)
    received: list[str] = []
    if prefix := _prefix_of(_sample(head)):
        blocks = _rewritten(blocks, lambda line: _without_prefix(line, prefix, received))
        head = next(blocks)
        blocks = chain([head], blocks)
    if _mostly([_FRAME.fullmatch(line.strip()) for line in _sample(head)]):
        blocks = _rewritten(blocks, _without_frame)
    glued = GluedLabels(sample := _sample(head))
    if glued.are_usual and not _is_table_of_names(head, sample):
        notes.append("Labels have no colon, so each is taken to end where its number begins.")
        table = read_pairs(_rewritten(blocks, glued.parted), notes, decimal or ".")
    elif holds_pairs(sample):
        table = read_pairs(blocks, notes, decimal or ".")
    else:
        table = read_delimited(blocks, notes, decimal=decimal)
    if received:
        table.received = np.array(received, dtype=object)[table.lines - 1]
    return table


def _sample(head: Block) -> list[str]:
    lines = later([line for line in head.lines[:1000] if re.search(r"\d", line)])
    return [line[:LONGEST_LINE] for line in lines[:: max(1, len(lines) // 61) | 1]]


def _is_table_of_names(head: Block, sample: list[str]) -> bool:
    """Under the header `tag,value`, the line `T1,20` is a row, and not T at 1.2."""
    headers = [line for line in head.lines[:50] if not re.search(r"\d|, ", line)]
    commas = {line.count(",") for line in headers}
    return any(line.count(",") in commas and _NAME_AND_NUMBER.search(line) for line in sample)


def _mostly(found: Sequence[object]) -> bool:
    return 2 * sum(map(bool, found)) > len(found)


def _prefix_of(lines: list[str]) -> re.Pattern[str] | None:
    if _mostly([_PREFIX.match(line) for line in lines]):
        return _PREFIX
    bare = [
        (m := _BARE_PREFIX.match(line)) and _NUMBERS.fullmatch(line.rstrip(), m.end())
        for line in lines
    ]
    return _BARE_PREFIX if _mostly(bare) else None


def _rewritten(blocks: Iterator[Block], rewrite: Callable[[str], str]) -> Iterator[Block]:
    for block in blocks:
        block.lines[:] = map(rewrite, block.lines)
        yield block


def _without_prefix(line: str, prefix: re.Pattern[str], received: list[str]) -> str:
    match = prefix.match(line)
    received.append(match[match.lastindex or 0] if match else "")
    return line[match.end() :] if match else line


def _without_frame(line: str) -> str:
    """Takes off what is around `<1,2>`, `"1,2"` or `b'1,2'`, and the checksum of `$DATA,1,2*5A`."""
    match = _FRAME.fullmatch(line.strip())
    return match[match.lastgroup or 0] if match else line
