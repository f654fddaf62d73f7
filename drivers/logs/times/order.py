"""Puts rows in the order of time, one to an instant, and says what that took."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from drivers.errors import InputError
from drivers.logs.tables.table import CellTable, at_lines

_GAP = 5


def put_in_order(table: CellTable) -> None:
    steps = np.diff(table.time)
    if (steps < 0).any() and not (steps > 0).any():
        table.notes.append("The newest row came first, so the rows are reversed.")
        table.keep(np.arange(len(table.time))[::-1])
    _skip_cut_start(table)
    _skip_strays(table)
    _join_restarts(table)
    if (late := np.diff(table.time) < 0).any():
        table.notes.append(f"Time goes back at {at_lines(table.lines[1:][late])}; rows are sorted.")
        table.keep(np.argsort(table.time, kind="stable"))
    if (np.diff(table.time) == 0).any():
        _separate(table)
    # Rounding undoes the error of subtracting stamps; it is far below any logger's resolution.
    places = 6 if len(table.time) > 1 and np.diff(table.time).min() > 1e-3 else 12
    table.time = (table.time - table.time[0]).round(places)
    if not (np.isfinite(table.time[-1]) and (np.diff(table.time) > 0).all()):
        line = table.lines[np.nan_to_num(abs(np.gradient(table.time)), nan=np.inf).argmax()]
        raise InputError(
            f"the time near line {line} is out of all proportion; mend it, or give --period"
        )
    _note_gaps(table)


def _note_gaps(table: CellTable) -> None:
    steps = np.diff(table.time)
    if len(steps) and (gaps := steps > _GAP * np.median(steps)).any():
        table.notes.append(
            f"{gaps.sum():,} step(s) are over {_GAP} times the usual {np.median(steps):g} s; "
            f"the longest is {steps.max():g} s, at {table.time[steps.argmax()]:g} s."
        )


def _skip_cut_start(table: CellTable) -> None:
    """A capture that opens in the middle of a line loses the first digits of that line's time."""
    if len(table.time) < 10 or table.time[0] == 0 or any(c.heading for c in table.columns):
        return
    first, *steps = np.diff(table.time[:10])
    if first > max(_GAP * max(steps), table.time[1] / 2) > 0:
        table.notes.append(f"Skipped line {table.lines[0]}, whose time seems to be cut off.")
        table.keep(np.arange(1, len(table.time)))


def _skip_strays(table: CellTable) -> None:
    """A garbled time lies far outside the log, between two rows that follow one another."""
    seconds, steps = table.time, np.diff(table.time)
    stray = np.zeros(len(seconds), dtype=bool)
    stray[1:-1] = (steps[:-1] * steps[1:] < 0) & (seconds[2:] > seconds[:-2])
    if stray.any():
        low, high, room = seconds[0], seconds[-1], _GAP * np.median(abs(steps))
        stray &= (seconds < low - room) | (seconds > high + room)
        if ((seconds >= low) & (seconds <= high))[~stray].all():
            table.skip(stray, "with a time far from the rest")


def _join_restarts(table: CellTable) -> None:
    """Carries on where a board rebooted, a counter overflowed or summer time ended."""
    steps = np.diff(table.time)
    falls = np.flatnonzero(steps < 0)
    if len(falls) > len(steps) / 5:
        return
    runs = map(slice, [0, *falls + 1], [*falls + 1, None])
    restarts = [run.stop - 1 for run, later in pairwise(runs) if _starts_again(table, run, later)]
    if restarts:
        table.notes.append(
            f"Time starts again at {at_lines(table.lines[1:][restarts])}; "
            "the rows from there are taken to follow one step later."
        )
        steps[restarts] = np.median(steps[steps > 0])
        table.time = np.concatenate([[0.0], np.cumsum(steps)])


def _starts_again(table: CellTable, earlier: slice, later: slice) -> bool:
    """Rows that are merely misplaced fit into a hole, and rows exported twice are alike."""
    before, after = table.time[earlier], table.time[later]
    if min(len(before), len(after)) < 3:
        return False
    if after[-1] < before[0]:
        joins_up = before[0] - after[-1] < 1.5 * np.median(np.diff(after))
        return bool(abs(after[0]) < before[-1] / 10 and not joins_up)
    covered = np.flatnonzero((before >= after[0]) & (before <= after[-1]))
    if len(covered) < 3:
        return False
    return not all(
        np.array_equal(c.values[earlier][covered], c.values[later][: len(covered)], True)
        for c in table.columns
        if c.numeric
    )


def _separate(table: CellTable) -> None:
    """Merges rows of one instant if they agree; else the clock is coarser than the logging."""
    instants, first, counts = np.unique(table.time, return_index=True, return_counts=True)
    repeats = at_lines(table.lines[1:][np.diff(table.time) == 0])
    numeric = [column for column in table.columns if column.numeric]
    if all(
        np.array_equal(np.fmin.reduceat(c.values, first), np.fmax.reduceat(c.values, first), True)
        for c in numeric
    ):
        merged = [np.fmax.reduceat(column.values, first) for column in numeric]
        table.keep(first)
        for column, values in zip(numeric, merged, strict=True):
            column.values = values
        table.notes.append(f"Merged {repeats} with the row before, which has the same time.")
        return
    if len(instants) == 1:
        raise InputError("every row has the same time; give --time COLUMN or --period S")
    tick = np.median(np.diff(instants))
    room = np.minimum(np.diff(instants, append=np.inf), tick)
    step = room / counts
    start = instants.copy()
    if len(counts) > 2:  # The log began and ended part of the way through a tick.
        step[[0, -1]] = np.minimum(step[[0, -1]], np.median(step[1:-1]))
        start[0] += room[0] - counts[0] * step[0]
    table.notes.append(f"Time stands still at {repeats}; such rows are spread out evenly.")
    within = np.arange(len(table.time)) - np.repeat(first, counts)
    table.time = np.repeat(start, counts) + within * np.repeat(step, counts)
