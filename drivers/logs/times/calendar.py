"""Turns stamps into seconds, settling whether the day or the month comes first."""

from __future__ import annotations

import numpy as np

from drivers.errors import InputError
from drivers.logs.log import Floats, Texts
from drivers.logs.options import DATE_ORDERS
from drivers.logs.tables.stamps import DAY, OPEN, UNDATED, Stamps, parse_stamps
from drivers.logs.tables.table import quoted

_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def stamp_seconds(cells: Texts, date_order: str | None, notes: list[str]) -> Floats:
    """Seconds from some midnight; NaN for a cell that is no stamp."""
    stamps = parse_stamps(cells)
    dated = stamps.order != UNDATED
    if not dated.any():
        return _unwrapped(stamps, notes)
    clock = stamps.clock
    # Some programs leave out the time of day at midnight.
    bare = np.flatnonzero(np.isnan(clock) & dated)
    clock[[row for row in bare if ":" not in cells[row]]] = 0.0
    undecided = stamps.order == OPEN
    if not undecided.any():
        return _seconds(stamps, "ymd", clock)
    readings = {order: _seconds(stamps, order, clock) for order in DATE_ORDERS}
    example = quoted(cells[undecided.argmax()])
    if date_order is None:
        date_order = _choose(readings, stamps.likely, example)
        notes.append(f"Dates like {example} are read {_IN_WORDS[date_order]} (--date-order).")
    elif np.isnan(readings[date_order][undecided]).mean() > 0.01:
        wrong = quoted(cells[undecided & np.isnan(readings[date_order])][0])
        raise InputError(f"{wrong} is not a date {_IN_WORDS[date_order]}; check --date-order")
    return readings[date_order]


def _seconds(stamps: Stamps, order: str, clock: Floats) -> Floats:
    """`order` is for the dates whose spelling leaves it open."""
    # The date seldom changes, so each run of rows is worked out once.
    changes = (np.diff(stamps.date) != 0).any(axis=0) | (np.diff(stamps.order) != 0)
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    places = np.array([[name.index(part) for part in "ymd"] for name in DATE_ORDERS])
    orders = np.where(stamps.order[starts] < 0, DATE_ORDERS.index(order), stamps.order[starts])
    year, month, day = stamps.date[places[orders].T, starts].astype(np.int64)
    year = np.where(year < 100, (year + 30) % 100 + 1970, year)
    months = (year - 1970) * 12 + month - 1
    both = np.array([months, months + 1]).astype("datetime64[M]")
    first, following = both.astype("datetime64[D]").astype(np.int64)
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    days = first + day - 1
    # Counting from the log's own first day keeps the microseconds.
    midnights = np.where(real, (days - days[real.argmax()]) * DAY, np.nan)
    return clock + np.repeat(midnights, np.diff(starts, append=len(clock))).astype(np.float64)


def _choose(readings: dict[str, Floats], likely: tuple[str, ...], example: str) -> str:
    """The order in which the most dates exist; among equals, in which time runs on unbroken."""
    lost = {order: int(np.isnan(seconds).sum()) for order, seconds in readings.items()}
    steps = {
        order: np.diff(seconds[~np.isnan(seconds)])
        for order, seconds in readings.items()
        if lost[order] == min(lost.values())
    }
    breaks = {order: int((abs(step) > 0.75 * DAY).sum()) for order, step in steps.items()}
    best = [order for order in steps if breaks[order] == min(breaks.values())]
    best = [order for order in best if order in likely] or best
    best = [order for order in best if (steps[order] >= 0).all()] or best
    if not all(np.array_equal(steps[order], steps[best[0]]) for order in best):
        raise InputError(
            f"dates like {example} could be day first or month first; "
            "say which with --date-order dmy or --date-order mdy"
        )
    return best[0]


def _unwrapped(stamps: Stamps, notes: list[str]) -> Floats:
    clock = stamps.clock.copy()
    known = ~np.isnan(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    falls, rises = steps < -stamps.wraps / 2, steps > stamps.wraps / 2
    backwards = (steps < 0).sum() > (steps > 0).sum() + 1
    turns = np.cumsum(np.where(rises, -1, 0) if backwards else falls)
    if turns.any():
        passed = "midnight" if stamps.wraps == DAY else "the hour"
        notes.append(f"The clock has no date; where it falls back, it is taken to pass {passed}.")
    clock[known] += stamps.wraps * turns
    return clock
