"""A calibration's summary in words and tables, for the terminal and the report alike."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from hil.results.report.summary import Table, amount
from hil.results.scoring.times import rounded


def tables(summary: dict[str, Any]) -> list[Table]:
    several = len(summary["logs"]) > 1
    parameters = [
        [name, _spread(p["value"], p["sd"]), p["unit"], _spread(p["prior"], p["prior_sd"]), _say(p)]
        for name, p in summary["parameters"].items()
    ]
    noise = [
        [
            f"noise on {name}",
            _spread(y["value"], y["sd"]),
            y["unit"],
            amount(y["prior"]),
            "covers the model's error" if summary["rough"] else _colour(y),
        ]
        for name, y in summary["noise"].items()
    ]
    noise += [
        [
            f"disturbance of {name}",
            amount(x["value"]),
            f"{x['unit']}/√s",
            amount(x["prior"]),
            "kept small" if summary["rough"] else "upper limit",
        ]
        for name, x in summary["disturbance"].items()
    ]
    tried = "no alarm on any log left out" if several else "no alarm on this log"
    noise += [
        [f"threshold of {name}", f"{value:g}", "", "", tried]
        for name, value in summary["thresholds"].items()
    ]
    errors = [
        [name, y["unit"], _change(y, "prediction_rmse"), _change(y, "simulation_rmse")]
        for name, y in summary["held_back"]["sensors"].items()
    ]
    headers = ["Name", "Value ± sd", "Unit", "Before", "Remark"]
    start = rounded(summary["held_back"]["start"])
    held = f"RMSE on the rows held back, from {start} s: before → after"
    if several:
        held = f"RMSE on {Path(summary['held_back']['log']).name}, left out: before → after"
    logs = [
        [Path(log["log"]).name, f"{log['rows']:,}", amount(log["threshold"] or math.inf), _use(log)]
        for log in summary["logs"]
    ]
    smallest = [
        [name, amount(size["from_start"]), amount(size["later"]), size["unit"]]
        for name, size in summary["smallest_detectable"].items()
    ]
    found = [
        Table("Logs", ["Log", "Rows", "Threshold, left out", "Remark"], logs * several),
        Table("Parameters", headers, parameters),
        Table("Noise and thresholds", headers, noise),
        Table(held, ["Sensor", "Unit", "One step ahead", "From the commands alone"], errors),
        Table(
            "The smallest faults that show within a run, 19 times in 20",
            ["Fault", "On from the start", "Starting later", "Unit"],
            smallest,
        ),
    ]
    return [table for table in found if table.rows]


def remarks(summary: dict[str, Any]) -> list[str]:
    """What the reader should know beside any warning."""
    lines = list(summary["notes"])
    if summary["undetermined"]:
        lines.append(
            f"These data cannot determine {', '.join(summary['undetermined'])}. The uncertainty "
            "stays in the bench. To narrow it, record for longer and over a wider range."
        )
    return lines


def warning(summary: dict[str, Any]) -> str:
    """Why the log does not look healthy, or nothing."""
    if summary["healthy"]:
        return ""
    causes, logs = "; ".join(summary["warnings"]), summary["logs"]
    if not all(log["used"] for log in logs):
        return f"Left out, as it does not look healthy: {causes}."
    return (
        f"{'A' if logs[1:] else 'The'} log does not look healthy: {causes}. A bench calibrated on "
        "a fault takes it for normal and misses others. Check the rig, and record again."
    )


def _say(parameter: dict[str, Any]) -> str:
    verdict = [] if parameter["determined"] else ["not determined"]
    ties = [f"trades with {', '.join(parameter['tied_to'])}"] if parameter["tied_to"] else []
    scatter = parameter["run_to_run"]
    varies = [] if scatter is None else [f"± {scatter:.2g} from run to run"]
    return "; ".join(varies + verdict + ties)


def _use(log: dict[str, Any]) -> str:
    return "; ".join(["not used"] * (not log["used"]) + log["warnings"])


def _colour(noise: dict[str, Any]) -> str:
    correlation = noise["correlation"]
    return f"raised for its correlation of {correlation:.2f}" if correlation > 0.1 else ""


def _spread(value: float, sd: float) -> str:
    """Both to the sd's second digit."""
    if not sd > 0:
        return amount(value)
    decimals = max(0, 1 - math.floor(math.log10(sd)))
    if decimals > 8 or sd > 1e6:
        return f"{value:.5g} ± {sd:.2g}"
    return f"{value:z.{decimals}f} ± {sd:.{decimals}f}"


def _change(errors: dict[str, Any], kind: str) -> str:
    change = f"{amount(errors[f'{kind}_before'])} → {amount(errors[kind])}"
    unread = all(math.isnan(value) for key, value in errors.items() if key != "unit")
    return "no readings" if unread else change
