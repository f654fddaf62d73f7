"""LabVIEW's binary TDMS files: groups of channels, timed by a waveform's step or by a channel."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError, unknown
from drivers.logs.formats.arrays import Array, column, optional_reader, reading, table_of
from drivers.logs.limits import check_shape, check_values
from drivers.logs.names import names_time, split_unit
from drivers.logs.tables.table import CellTable, note_left_out

SIGNATURES = (b"TDSm", b"TDSh")
_DAQ_UNIT = "NI_UnitDescription"


def read_tdms(path: Path, wanted: str | None, notes: list[str]) -> CellTable:
    """Reads the largest set of channels that share a clock. `wanted` names a group or a channel."""
    nptdms = optional_reader("nptdms", "TDMS files", "tdms")
    nptdms.log.log_manager.set_level(logging.ERROR)  # What it would print becomes a note.
    with reading("a TDMS file"), path.open("rb") as source:
        if source.read(4) == b"TDSh":
            raise InputError("it is only an index; name the .tdms file beside it")
        source.seek(0)
        file = nptdms.TdmsFile.open(source)
        clocks = _by_clock(file, wanted)
        if not clocks:
            raise InputError("it holds no rows of values")
        step, _ = clock = max(clocks, key=lambda each: sum(map(len, clocks[each])))
        channels = clocks.pop(clock)
        rows = max(map(len, channels))
        check_shape(rows, len(channels))
        others = [f"{c.group_name}/{c.name}" for rest in clocks.values() for c in rest]
        note_left_out(notes, others, "which have another clock (--sheet)")
        if file.file_status.incomplete_final_segment:
            notes.append("The file is cut off, and is read as far as it goes.")
        _note_other_starts(channels, step, notes)
        names = Counter(channel.name for channel in channels)
        step_unit = str(channels[0].properties.get("wf_xunit_string") or "s")
        builders = [column("time", np.arange(rows) * step, step_unit)] if step else []
        for each in channels:
            heading = each.name if names[each.name] == 1 else f"{each.group_name}/{each.name}"
            unit = str(each.properties.get("unit_string") or each.properties.get(_DAQ_UNIT, ""))
            builders.append(column(heading, _padded(each[:], rows), unit))
    return table_of(builders, rows, notes)


def _by_clock(file: Any, wanted: str | None) -> dict[tuple[float, object], list[Any]]:
    """A clock is a step and a start, or else, with a step of 0, the values of a time channel."""
    usable = (
        [c for c in g.channels() if len(c) and c.dtype.kind in "biufMO"] for g in file.groups()
    )
    groups = list(filter(None, usable))
    every_time = [channel for group in groups for channel in group if _is_time(channel)]
    check_values(sum(map(len, every_time)))
    clocks: dict[tuple[float, object], list[Any]] = defaultdict(list)
    for group in groups:
        rows, start = max(map(len, group)), str(group[0].properties.get("wf_start_time"))
        own = [channel for channel in group if _is_time(channel)]
        times = own or [channel for channel in every_time if len(channel) == rows][:1]
        values = hash(times[0][:].tobytes()) if times else rows
        steps = {len(c): step for c in group if (step := c.properties.get("wf_increment"))}
        for channel in group:
            if wanted in (None, *_names(channel)) and channel not in own:
                stated = channel.properties.get("wf_increment", steps.get(len(channel), 0))
                step = 0.0 if own else float(stated)
                members = clocks[(step, start) if step > 0 else (0.0, values)]
                members += [channel] if members or step > 0 else [*times, channel]
    if wanted is not None and not clocks:
        names = [name for group in groups for channel in group for name in _names(channel)[:2]]
        raise InputError(f"--sheet: {unknown('group or channel', wanted, names)}")
    return clocks


def _note_other_starts(channels: list[Any], step: float, notes: list[str]) -> None:
    stamps = {c.name: c.properties.get("wf_start_time") for c in channels}
    starts = {name: stamp for name, stamp in stamps.items() if isinstance(stamp, np.datetime64)}
    if step and starts:
        first, last = min(starts, key=starts.__getitem__), max(starts, key=starts.__getitem__)
        if (lag := (starts[last] - starts[first]) / np.timedelta64(1, "s")) > step:
            notes.append(f"'{last}' starts {lag:g} s after '{first}', but is set beside it.")


def _is_time(channel: Any) -> bool:
    return channel.dtype.kind == "M" or names_time(split_unit(channel.name)[0]) == 3


def _names(channel: Any) -> tuple[str, str, str]:
    return channel.group_name, channel.name, f"{channel.group_name}/{channel.name}"


def _padded(values: Array, rows: int) -> Array:
    """An acquisition that is stopped may leave some channels short."""
    missing = {"M": np.datetime64("NaT", "s"), "O": ""}.get(values.dtype.kind, np.nan)
    return np.append(values, np.full(rows - len(values), missing)) if len(values) < rows else values
