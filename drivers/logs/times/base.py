"""Chooses a table's time column."""

from __future__ import annotations

import re

import numpy as np

from drivers.errors import InputError
from drivers.logs.log import Floats, Texts
from drivers.logs.names import key, names_time
from drivers.logs.options import ReadOptions
from drivers.logs.tables.stamps import is_stamp, parse_stamps
from drivers.logs.tables.table import CellTable, Column
from drivers.logs.times.calendar import stamp_seconds
from drivers.logs.times.numbers import number_seconds, unit_by_clock
from drivers.logs.units import parse_unit, seconds_in

_FRACTIONS = ("ms", "msec", "millis", "millitm", "millisecond", "milliseconds")
_DATES = ("date", "datum", "fecha")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


def take_time(table: CellTable, options: ReadOptions) -> Floats:
    """Removes the table's time columns, and gives each row's seconds; NaN if it has none."""
    if not options.time:
        _join_parts(table)
    stamped = [column for column in table.columns if _holds_stamps(column)]
    stamped.sort(key=lambda column: len(set(_sample(column.values))) == 1)
    counted = sorted(filter(_counts_time, table.columns), key=lambda c: -names_time(c.name))
    chosen = table.find(options.time) if options.time else None
    if chosen and not chosen.numeric and chosen not in stamped:
        raise InputError(f"--time: column '{chosen.name}' holds neither numbers nor dates")
    used = [chosen] if chosen else []
    seconds: Floats
    if options.period:
        seconds = np.arange(len(table.lines), dtype=np.float64) * options.period
    elif chosen in stamped or (stamped and not chosen):
        seconds, used = _from_stamps(table, chosen or stamped[0], stamped, options)
        if not chosen and counted and _is_finer(counted[0].values, seconds):
            seconds, used = number_seconds(table, counted[0], options, seconds), counted[:1]
    elif column := chosen or next(iter(counted), None) or _unnamed_time(table, options):
        seconds, used = number_seconds(table, column, options, _received(table, options)), [column]
    elif (received := _received(table, options)) is not None:
        seconds = received
        table.notes.append("Time is when the serial monitor received each line.")
    elif table.period:
        seconds = np.arange(len(table.lines), dtype=np.float64) * table.period
        table.notes.append(f"Rows are {table.period:g} s apart, as the file's header says.")
    else:
        raise InputError(
            "it has no time column that I can find; give the seconds between rows with "
            f"--period S, or name one with --time (the first is '{table.columns[0].name}')"
            + (table.unread and f". {table.unread}")
        )
    others = [c for c in counted if c not in used and (names_time(c.name) == 3 or _ticks(c))]
    if used and not options.period:
        table.notes.insert(0, f"Time is from {_listed(used)}.")
    if others:
        table.notes.append(f"Left out {_listed(others)}, as time is taken from elsewhere.")
    table.columns = [c for c in table.columns if c not in (*used, *others, *stamped)]
    return seconds


def _ticks(column: Column) -> bool:
    """Tells a second clock from a signal such as a pump's running time."""
    rises = (np.diff(column.values) > 0).sum()
    return names_time(column.name) > 1 and bool(rises > 0.9 * (len(column.values) - 1))


def _join_parts(table: CellTable) -> None:
    """Makes one column of stamps from `year`, `month` and so on, as a real-time clock gives."""
    parts = {key(c.name): c for c in table.columns if c.numeric and key(c.name) in _PARTS}
    dated, clocked = (set(names) <= set(parts) for names in (_PARTS[:3], _PARTS[3:5]))
    if dated or clocked:
        spelling = "{:04.0f}-{:02.0f}-{:02.0f} " * dated + "{:02.0f}:{:02.0f}:{:09.6f}"
        zeros = np.zeros(len(table.lines))
        numbers = [parts[n].values if n in parts else zeros for n in _PARTS[0 if dated else 3 :]]
        if dated:
            numbers[0] = np.where(numbers[0] < 100, numbers[0] + 2000, numbers[0])
        cells = np.array([spelling.format(*row) for row in zip(*numbers, strict=True)], object)
        name = ", ".join(column.name for column in parts.values())
        table.columns = [c for c in table.columns if c not in parts.values()]
        table.columns.append(Column(name, cells, heading=name))


def _listed(columns: list[Column]) -> str:
    return " and ".join(f"'{column.name}'" for column in columns)


def _sample(cells: Texts) -> Texts:
    spread = cells[:: max(1, len(cells) // 101)]
    filled: Texts = spread[spread != ""]
    return filled


def _holds_stamps(column: Column) -> bool:
    sample = () if column.numeric else _sample(column.values)
    return 2 * sum(map(is_stamp, sample)) > len(sample)


def _rising(values: Floats) -> float:
    """The share of a column's changes that are upwards."""
    steps = np.diff(values[~np.isnan(values)])
    return float((steps > 0).sum() / max(1, (steps != 0).sum()))


def _counts_time(column: Column) -> bool:
    sureness, timed = names_time(column.name), seconds_in(column.unit) is not None
    if not column.numeric or not (sureness or timed) or (parse_unit(column.unit) and not timed):
        return False
    if sureness == 3:
        known = column.values[~np.isnan(column.values)]
        return len(known) == 1 or (len(known) > 1 and bool(np.ptp(known) > 0))
    return _rising(column.values) > 0.95 and (sureness > 1 or timed or _is_steady(column.values))


def _is_steady(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.mean(abs(steps - np.median(steps)) < 0.3 * np.median(steps)) > 0.7)


def _unnamed_time(table: CellTable, options: ReadOptions) -> Column | None:
    first = next((column for column in table.columns if column.numeric), None)
    if table.period or first is None or first.heading or len(table.columns) == 1:
        return None
    if _rising(first.values) < 0.95:
        return None
    if any(column.heading for column in table.columns):
        return first if _is_steady(first.values) else None
    received = _received(table, options)
    if received is not None and unit_by_clock(first.values, received) is None:
        return None
    if np.mean(np.diff(first.values) > 0) < 0.9:
        return None
    table.notes.append("The first column rises, so it is taken as time; if not, give --period.")
    return first


def _received(table: CellTable, options: ReadOptions) -> Floats | None:
    return None if table.received is None else stamp_seconds(table.received, options.date_order, [])


def _is_finer(values: Floats, seconds: Floats) -> bool:
    return bool((np.diff(values) > 0).all() and (np.diff(seconds) == 0).any())


def _counts_days(column: Column) -> bool:
    """A spreadsheet's dates, saved as its numbers of days."""
    if not column.numeric or key(column.name) not in _DATES:
        return False
    return bool(((column.values % 1 == 0) & (abs(column.values - 45_000) < 15_000)).all())


def _from_stamps(
    table: CellTable, column: Column, stamped: list[Column], options: ReadOptions
) -> tuple[Floats, list[Column]]:
    """Joins a date, a time of day and its milliseconds, if they stand in columns of their own."""

    def parts(column: Column) -> tuple[bool, bool]:
        stamps = parse_stamps(_sample(column.values))
        return bool(stamps.date.any()), not np.isnan(stamps.clock).all()

    used, cells, own = [column], column.values, parts(column)
    other = next((c for c in stamped if c is not column and parts(c) == own[::-1]), None)
    if other and own[0] != own[1]:
        used = [column, other] if own[0] else [other, column]
        cells = used[0].values + " " + used[1].values
    elif not own[0] and (days := next(filter(_counts_days, table.columns), None)):
        dates = np.datetime64("1899-12-30") + days.values.astype("timedelta64[D]")
        used, cells = [days, column], dates.astype(str).astype(object) + " " + cells
    if all(re.fullmatch(r"\d+:\d\d", cell) for cell in _sample(cells)):
        beyond_a_day = any(int(cell[:-3]) > 24 for cell in _sample(cells))
        if options.time_unit == "s" or beyond_a_day or re.search(r"(?<!:)mm:ss", column.heading):
            cells = cells + ".0"
        else:
            table.notes.append("Times are hours:minutes; for minutes:seconds, give --time-unit s.")
    seconds = stamp_seconds(cells, options.date_order, table.notes)
    for fraction in table.columns:
        if fraction.numeric and key(fraction.name) in _FRACTIONS:
            within = np.nanmax(fraction.values, initial=0) < 1000
            if within and not np.nan_to_num(seconds % 1).any():
                return seconds + fraction.values / 1000, [*used, fraction]
    return seconds, used
