"""Finds a bench's tags among a log's columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from drivers.errors import InputError, unknown
from drivers.link import Tag
from drivers.logs.log import Floats, Log, find_column
from drivers.logs.names import key, split_suffix, split_unit
from drivers.logs.units import conversion, is_mega_or_milli, parse_unit

_REQUIRED = ("sensor", "actuator", "disturbance")
_FOLDERS = re.compile(r"^.*[./\\:!=\]]")
_READING = re.compile(r"(?i)[\s._/\\](?:pv|value|valuey|val|meas|measured)$")


def match_tags(log: Log, tags: Iterable[Tag], mapping: Mapping[str, str] | None = None) -> Log:
    """The log with a column for each tag, under the tag's name and in its unit.

    `mapping` gives the columns of tags that are not named alike. Sensors, actuators and
    disturbances must be found; other tags are left out if the log lacks them.
    """
    wanted = {tag.name: tag for tag in tags}
    mapping = mapping or {}
    for name in mapping:
        if name not in wanted:
            raise InputError(f"--map: {unknown('tag', name, wanted)}")
    columns, notes, absent = {}, list(log.notes), []
    for name, tag in wanted.items():
        column = find_column(log, mapping[name]) if name in mapping else _column_of(tag, log, notes)
        if column is not None:
            columns[name] = _in_unit_of(tag, log, column, notes)
            _note_range(tag, columns[name], column, notes)
        elif tag.role in _REQUIRED:
            absent.append(name)
    if absent:
        raise InputError(
            f"{log.source}: no column for {', '.join(absent[:10])}; its columns are "
            f"{', '.join(list(log.columns)[:20])}. Name one with --map {absent[0]}=COLUMN"
        )
    units = {name: wanted[name].unit for name in columns}
    return replace(log, columns=columns, units=units, texts={}, notes=tuple(notes))


def _column_of(tag: Tag, log: Log, notes: list[str]) -> str | None:
    if tag.name in log.columns:
        return tag.name
    column = _only(log, tag.name, str) or _only(log, tag.name, _without_unit)
    if not column and tag.role in _REQUIRED and (column := _only(log, tag.name, _end_of_path)):
        notes.append(f"'{column}' is taken to be {tag.name} (--map).")
    return column


def _only(log: Log, tag: str, bare: Callable[[str], str]) -> str | None:
    found = [name for name in log.columns if key(bare(name)) == key(tag)]
    if len(found) > 1:
        raise InputError(
            f"{log.source}: both '{found[0]}' and '{found[1]}' could be {tag}; "
            f"choose with --map {tag}=COLUMN"
        )
    return found[0] if found else None


def _without_unit(name: str) -> str:
    return split_suffix(split_unit(name)[0])[0]


def _end_of_path(name: str) -> str:
    """A historian calls h1 `Rig.h1.PV`, `[default]Tanks/h1` or `ns=2;s=h1`."""
    return _FOLDERS.sub("", _READING.sub("", _without_unit(name)))


def _note_range(tag: Tag, values: Floats, column: str, notes: list[str]) -> None:
    """Millimetres under a bare heading would otherwise pass for centimetres."""
    room = (tag.high - tag.low) / 10
    if ((values < tag.low - room) | (values > tag.high + room)).mean() > 0.5:
        notes.append(
            f"'{column}' is mostly outside the {tag.low:g} to {tag.high:g} {tag.unit} of "
            f"{tag.name}; if it is in another unit, give --unit '{column}=UNIT'."
        )


def _in_unit_of(tag: Tag, log: Log, column: str, notes: list[str]) -> Floats:
    values = log[column]
    unit = log.units.get(column) or (split_suffix(column)[1] if column != tag.name else "")
    if not unit or not tag.unit or unit == tag.unit:
        return values
    if found := conversion(unit, tag.unit):
        note = f"'{column}' is converted from {unit} to {tag.unit}."
        if is_mega_or_milli(unit):
            note += f" One {unit} is taken to be {found[0]:g} {tag.unit}; if not, give --unit."
        notes.append(note)
        return values * found[0] + found[1]
    if parse_unit(unit) and parse_unit(tag.unit):
        raise InputError(
            f"{log.source}: column '{column}' is in {unit}, which does not convert to the "
            f"{tag.unit} of {tag.name}; if its heading is wrong, give --unit '{column}={tag.unit}'"
        )
    notes.append(f"'{column}' is in {unit}, which is taken to be the same as {tag.unit}.")
    return values
