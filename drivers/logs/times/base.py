"""Chooses a table's time column, and its unit."""

from __future__ import annotations

import numpy as np

from drivers.errors import InputError
from drivers.logs.log import Floats, Texts
from drivers.logs.names import key, names_time, split_suffix, words
from drivers.logs.options import SECONDS_IN, ReadOptions
from drivers.logs.tables.table import Column, Table
from drivers.logs.times.calendar import stamp_seconds
from drivers.logs.times.stamps import is_stamp, parse_stamps
from drivers.logs.units import parse_unit, seconds_in

_FRACTIONS = ("ms", "msec", "millis", "millitm", "millisecond", "milliseconds")
_UNIT_NAMES = {seconds: name for name, seconds in SECONDS_IN.items()}


def take_time(table: Table, options: ReadOptions) -> Floats:
    """Removes the table's time columns, and gives each row's seconds; NaN if it has none."""
    stamped = [column for column in table.columns if _holds_stamps(column)]
    counted = sorted(filter(_counts_time, table.columns), key=lambda c: -names_time(c.name))
    chosen = table.find(options.time) if options.time else None
    if chosen and not chosen.numeric and chosen not in stamped:
        raise InputError(f"--time: column '{chosen.name}' holds neither numbers nor dates")
    used = [chosen] if chosen else []
    if options.period:
        seconds = np.arange(len(table.lines)) * options.period
    elif chosen in stamped or (stamped and not chosen):
        seconds, used = _from_stamps(table, chosen or stamped[0], stamped, options)
        if not chosen and counted and _is_finer(counted[0].values, seconds):
            seconds, used = _from_numbers(table, counted[0], options, seconds), counted[:1]
    elif column := chosen or next(iter(counted), None) or _unnamed_time(table):
        seconds, used = _from_numbers(table, column, options, _received(table)), [column]
    elif (received := _received(table)) is not None:
        seconds = received
        table.notes.append("Time is when the serial monitor received each line.")
    elif table.period:
        seconds = np.arange(len(table.lines)) * table.period
        table.notes.append(f"Rows are {table.period:g} s apart, as the file's header says.")
    else:
        raise InputError(
            "it has no time column that I can find; give the seconds between rows with "
            f"--period S, or name one with --time (the first is '{table.columns[0].name}')"
        )
    others = [c for c in counted if c not in used and names_time(c.name) > 1]
    if used and not options.period:
        table.notes.insert(0, f"Time is from {_listed(used)}.")
    if others:
        table.notes.append(f"Left out {_listed(others)}, as time is taken from elsewhere.")
    table.columns = [c for c in table.columns if c not in (*used, *others, *stamped)]
    return seconds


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


def _unnamed_time(table: Table) -> Column | None:
    first = next((column for column in table.columns if column.numeric), None)
    if table.period or first is None or first.heading or _rising(first.values) < 0.95:
        return None
    if any(column.heading for column in table.columns):
        return first if _is_steady(first.values) else None
    received = _received(table)
    if received is not None and _unit_by_clock(first.values, received) is None:
        return None
    if np.mean(np.diff(first.values) > 0) < 0.9:
        return None
    table.notes.append("The first column rises, so it is taken as time; if not, give --period.")
    return first


def _received(table: Table) -> Floats | None:
    return None if table.received is None else stamp_seconds(table.received, None, [])


def _is_finer(values: Floats, seconds: Floats) -> bool:
    return bool((np.diff(values) > 0).all() and (np.diff(seconds) == 0).any())


def _from_stamps(
    table: Table, column: Column, stamped: list[Column], options: ReadOptions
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
    seconds = stamp_seconds(cells, options.date_order, table.notes)
    for fraction in table.columns:
        if fraction.numeric and key(fraction.name) in _FRACTIONS:
            within = np.nanmax(fraction.values, initial=0) < 1000
            if within and not np.nan_to_num(seconds % 1).any():
                return seconds + fraction.values / 1000, [*used, fraction]
    return seconds, used


def _from_numbers(
    table: Table, column: Column, options: ReadOptions, clock: Floats | None
) -> Floats:
    values: Floats = column.values
    known = values[~np.isnan(values)]
    if not len(known):
        raise InputError(f"the time column '{column.name}' is empty; give --period S")
    if not options.time_unit and ((known > 1.97e13) & (known < 2.2e13)).all():  # 20240923135759
        packed = [f"{value:.0f}" for value in values]
        seconds = stamp_seconds(np.array(packed, dtype=object), None, table.notes)
        if np.isnan(seconds).sum() == len(values) - len(known):
            return seconds
    if options.time_unit:
        unit = SECONDS_IN[options.time_unit]
    elif stated := seconds_in(column.unit) or seconds_in(split_suffix(column.name)[1]):
        unit = stated
    else:
        by_clock = None if clock is None else _unit_by_clock(values, clock)
        unit, why = (by_clock, "as the clock bears out") if by_clock else _guess(column, known)
        if why:
            table.notes.append(
                f"'{column.name}' is taken to be in {_UNIT_NAMES[unit]}, {why}; "
                "set it with --time-unit."
            )
    seconds = (values - (known[0] if known[0] * unit > 1e8 else 0.0)) * unit
    # A double holds a date in days to a microsecond or so, and spreadsheets round it further.
    return np.round(seconds, 3) if unit == SECONDS_IN["d"] else seconds


def _unit_by_clock(values: Floats, clock: Floats) -> float | None:
    both = ~np.isnan(values + clock)
    steps, ticks = np.diff(values[both]), np.diff(clock[both])
    if not (steps > 0).any():
        return None
    ratio = ticks[steps > 0].sum() / steps[steps > 0].sum()
    return next((unit for unit in _UNIT_NAMES if 0.8 < ratio / unit < 1.25), None)


def _guess(column: Column, known: Floats) -> tuple[float, str]:
    """The unit of a time column that states none, and the reason."""
    steps = abs(np.diff(known))
    step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    whole = not (known % 1).any()
    named = next(filter(None, map(seconds_in, reversed(words(column.name)))), None)
    if named and named < 1 and key(column.name) in ("millis", "micros") and not whole and step < 5:
        return 1.0, "since a board's counter would be whole"
    if named:
        return named, ""
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < known[0] * unit < 4e9 and step * unit >= 1e-4:
            return unit, "counted from 1970"
    seconds = step * SECONDS_IN["d"]
    serial = 36526 < known[0] < 55000 or 730486 < known[0] < 750000
    if serial and abs(seconds - round(seconds, 1)) < 0.01 and abs(step * 1e4 % 1 - 0.5) < 0.499:
        return SECONDS_IN["d"], "as a spreadsheet or MATLAB keeps dates"
    if whole and step >= 20 and step % 30 and (steps.min() != steps.max() or step % 1000 == 0):
        return 1e-3, f"as its steps of about {step:g} look like a board's counter"
    return 1.0, "as it names no unit"
