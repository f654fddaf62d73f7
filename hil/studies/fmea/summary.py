"""An FMEA in words and tables, the same for the terminal and the report."""

from typing import Any

from hil.results.report.summary import Table, counted, seconds
from hil.studies.fmea.gate import band_text, checks, row_name, search_name


def headline(fmea: dict[str, Any]) -> str:
    rows, searches, healthy = fmea["rows"], fmea["searches"], fmea["healthy"]
    dangerous = sum(row["dangerous"] for row in rows)
    parts = [f"{dangerous} of {counted(len(rows), 'listed fault')} broke a requirement"]
    if healthy["dangerous"] or healthy["false_alarm"]:
        trouble = "a requirement is broken" if healthy["dangerous"] else "the alarm comes"
        parts = [f"{trouble} with no fault; mend that first"]
    if searches:
        banded = list(dict.fromkeys(search["fault"] for search in searches if search["bands"]))
        found = f"some sizes of {', '.join(banded)} are" if banded else "no size was found that is"
        parts.insert(0 if banded else 1, f"{found} dangerous and undetected")
    if idle := len(fmea["unexercised"]):
        parts.append(f"no run exercised {counted(idle, 'requirement')}")
    parts += [f"{len(fmea['errors'])} broke the bench"] * bool(fmea["errors"])
    return f"{fmea['outcome'].upper()}: {'; '.join(parts)}"


def method(fmea: dict[str, Any]) -> str:
    runs, warning = counted(fmea["runs"], "run"), fmea["settings"]["warning"]
    if not fmea["alarm"]:
        return f"{runs}. The bench has no alarm, so only the listed sizes can fail the FMEA."
    lead = f"at least {warning:g} s before" if warning else "no later than"
    return f"{runs}. The alarm, {fmea['alarm']}, is in time if it comes {lead} the first violation."


def problems(fmea: dict[str, Any]) -> list[tuple[str, str]]:
    """Each, with a command that shows it."""
    return [(f"{one.name}: {text}", one.command) for one in checks(fmea) for text in one.problems]


def effects_table(fmea: dict[str, Any]) -> Table:
    headers = ["Fault", "Breaks", "After", "Trips", "Detected", "Warning time", "Named"]
    rows = [
        [
            row_name(row),
            "(the bench broke)" if row["error"] else ", ".join(row["violated"]) or None,
            seconds(row["violation_delay"]),
            ", ".join(row["trips"]) or None,
            None if row["error"] else seconds(row["detection_delay"]) if row["detected"] else "no",
            seconds(row["warning_time"]),
            " or ".join(row["diagnosis"][:3]) or None,
        ]
        for row in fmea["rows"]
    ]
    return Table("Effects", headers, rows)


def sizes_table(fmea: dict[str, Any]) -> Table:
    def size(search: dict[str, Any], key: str) -> str:
        return "never" if search[key] is None else f"{search[key]:.3g} {search['unit']}".rstrip()

    headers = ["Fault", "Searched to", "Detected in time from", "Dangerous from"]
    rows = [
        [
            search_name(search),
            *(size(search, key) for key in ("largest", "smallest_detected", "smallest_dangerous")),
            ", ".join(band_text(band, search["unit"]) for band in search["bands"]) or None,
        ]
        for search in fmea["searches"]
    ]
    return Table("Sizes", [*headers, "Dangerous and undetected"], rows)
