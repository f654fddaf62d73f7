"""What a campaign's runs add up to, with a 95% confidence interval on every rate."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from hil.bench.config.bench import Bench
from hil.results.scoring.limits import JUDGED_NOTHING, empty_limits
from hil.studies.campaign.plan import HEALTHY

Run = dict[str, Any]
"""A run's record, with one node's scores merged in."""

ALARM_ONLY = "alarm only"

_Z = 1.959964

OUTCOMES: dict[str, Callable[[Run], bool]] = {
    "detected": lambda run: not run["missed"],
    "correct": lambda run: bool(run["correct"]),
    "unique": lambda run: bool(run["correct"]) and len(run["candidates"]) == 1,
    "wrong": lambda run: not run["correct"] and not run["missed"],
    "missed": lambda run: bool(run["missed"]),
}
MEASURES = ("detection_delay", "isolation_delay", "size_error")


def wilson(hits: int, runs: int) -> list[float]:
    """The interval of a share (Wilson, 1927)."""
    centre = (hits + _Z**2 / 2) / (runs + _Z**2)
    half = _Z * math.sqrt(hits * (runs - hits) / runs + _Z**2 / 4) / (runs + _Z**2)
    return [round(max(centre - half, 0), 4), round(min(centre + half, 1), 4)]


def poisson(events: int, hours: float) -> list[float]:
    """The exact interval of a rate per hour (Garwood, 1936)."""
    from scipy.special import gammaincinv

    low = gammaincinv(events, 0.025) if events else 0.0
    return [float(f"{bound / hours:.4g}") for bound in (low, gammaincinv(events + 1, 0.975))]


def runs_of(node: str, records: Iterable[dict[str, Any]]) -> list[Run]:
    return [record | record["nodes"][node] for record in records if node in record["nodes"]]


def grouped(runs: Iterable[Run], *keys: str) -> dict[Any, list[Run]]:
    groups: dict[Any, list[Run]] = {}
    for run in runs:
        groups.setdefault(itemgetter(*keys)(run), []).append(run)
    return groups


def faulty(runs: Iterable[Run]) -> list[Run]:
    """Those in which a fault began, and the node gave a diagnosis."""
    return [run for run in runs if run["faulty_seconds"]]


def worst_rmse(run: Run) -> float | None:
    errors = (run.get("rmse") or {}).values()
    return None if None in errors else max(errors, default=None)


def unjudged(runs: Sequence[Run]) -> dict[str, str]:
    """The limits that no run could judge, each with a reason."""
    each = [run.get("unjudged", {}) for run in runs]
    return {
        name: why for one in each[:1] for name, why in one.items() if all(name in e for e in each)
    }


def untested(bench: Bench, records: Sequence[dict[str, Any]]) -> list[str]:
    """A sentence for each limit that fails as the whole campaign gave it nothing to judge."""
    expected = "faults" not in bench.overridden
    return [
        f"{node}: {problem}"
        for node, limits in bench.limits.items()
        for problem in empty_limits(unjudged(runs_of(node, records)), limits, expected, logged=True)
    ] + unexercised(bench, records)


def unexercised(bench: Bench, records: Sequence[dict[str, Any]]) -> list[str]:
    """A sentence for each requirement that had to be judged by some run, and was by none."""
    scores = (item for record in records for item in record.get("requirements", {}).items())
    judged = {name for name, score in scores if score["held"] is not None}
    return [
        f"{name} {JUDGED_NOTHING} in any run; exercise it, or give it optional = true"
        for name, settings in bench.requirements.items()
        if not (name in judged or settings.optional or settings.advisory)
    ]


def summarise(node: str, records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    runs = runs_of(node, records)
    judged = [run for run in runs if run["alarms"] is not None]
    hours = sum(run["healthy_hours"] for run in judged)
    false_alarms = sum(run["false_alarms"] for run in judged)
    errors = [worst_rmse(run) for run in runs if run["rmse"]]
    by_fault = grouped(faulty(runs), "fault")
    return {
        "healthy_hours": round(hours, 3) if judged else None,
        "false_alarms": false_alarms if judged else None,
        "false_alarms_per_hour_interval": poisson(false_alarms, hours) if hours else None,
        "faults": {fault: _fault_summary(group) for fault, group in by_fault.items()},
        "confusion": {
            fault: dict(Counter(_first_answer(run) for run in group))
            for fault, group in grouped(judged, "fault").items()
        },
        "rmse_p95": None if None in errors else _percentile(errors, 95),
        "warning_lead_p5": _percentile([run["warning_lead"] for run in runs], 5),
        "unjudged": unjudged(runs),
    }


def _fault_summary(runs: list[Run]) -> dict[str, Any]:
    summary = _tally(runs)
    for part in ("size", "variation"):
        groups = grouped(runs, part)
        if len(groups) > 1:
            summary[f"by_{part}"] = [{part: key, **_tally(group)} for key, group in groups.items()]
    return summary


def _tally(runs: list[Run]) -> dict[str, Any]:
    counts = {name: sum(map(holds, runs)) for name, holds in OUTCOMES.items()}
    return {
        "runs": len(runs),
        **counts,
        **{f"{name}_p95": _percentile([run[name] for run in runs], 95) for name in MEASURES},
        "intervals": {name: wilson(count, len(runs)) for name, count in counts.items()},
    }


def _first_answer(run: Run) -> str:
    if run["candidates"]:
        return str(run["candidates"][0])
    silent = run["missed"] or not run["alarms"]
    return HEALTHY if silent else ALARM_ONLY


def _percentile(values: list[float | None], percent: float) -> float | None:
    known = [value for value in values if value is not None]
    return float(f"{np.percentile(known, percent):.6g}") if known else None
