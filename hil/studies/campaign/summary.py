"""A campaign's result in words and tables, the same for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from hil.results.report.summary import Table, number
from hil.studies.campaign.batch import Check
from hil.studies.campaign.plan import HEALTHY
from hil.studies.campaign.statistics import ALARM_ONLY, runs_of

UNNAMED = (ALARM_ONLY, "unknown")
"""Answers that detect a fault without naming it."""

_HEADERS = ["Detect p95", "Isolate p95", "Size error p95"]


def headline(campaign: dict[str, Any]) -> str:
    counts, worse = campaign["counts"], campaign["regressions"]
    parts = [f"{counts['pass']} of {sum(counts.values())} runs held every limit"]
    parts += [f"{counts['error']} broke"] * bool(counts["error"])
    if tripped := sum(bool(run.get("trips")) for run in campaign["runs"]):
        parts.append(f"an interlock tripped in {tripped}")
    if not any(node["faults"] for node in campaign["nodes"].values()):
        parts.append("no diagnosis of a fault was judged")
    if worse is not None:
        parts.append(f"{len(worse) or 'no'} regression{'s' * (len(worse) > 1)} from the baseline")
    return f"{campaign['outcome'].upper()}: {'; '.join(parts)}"


def node_sentence(name: str, node: dict[str, Any]) -> str:
    parts = []
    if interval := node["false_alarms_per_hour_interval"]:
        parts.append(
            f"{node['false_alarms']} false alarms in {node['healthy_hours']:.3g} healthy hours "
            f"({interval[0]:.2g} to {interval[1]:.2g} an hour, at 95% confidence)"
        )
    if node["rmse_p95"] is not None:
        parts.append(f"RMSE of the worst state up to {node['rmse_p95']:.3g} in 95% of runs")
    if node["warning_lead_p5"] is not None:
        parts.append(f"warning lead at least {node['warning_lead_p5']:.3g} s in 95% of runs")
    parts += [f"{limit} was not judged, as {why}" for limit, why in node["unjudged"].items()]
    return f"{name}: {'; '.join(parts) or 'nothing to score'}."


def fault_table(name: str, node: dict[str, Any], intervals: bool) -> Table:
    answers = {answer for row in node["confusion"].values() for answer in row}
    isolates = bool(answers - {HEALTHY, "link", *UNNAMED})
    rates = ("correct", "unique", "wrong", "missed") if isolates else ("detected", "missed")

    def rate(tally: dict[str, Any], kind: str) -> str:
        low, high = tally["intervals"][kind]
        return f"{tally[kind]} ({low:.0%}–{high:.0%})" if intervals else str(tally[kind])

    rows = [
        [
            label,
            str(tally["runs"]),
            *(rate(tally, kind) for kind in rates),
            number(tally["detection_delay_p95"], ".4g", " s"),
            number(tally["isolation_delay_p95"], ".4g", " s"),
            number(tally["size_error_p95"], ".1%"),
        ]
        for label, tally in _tallies(node["faults"])
    ]
    headers = ["Fault", "Runs", *map(str.capitalize, rates), *_HEADERS[: 3 if isolates else 1]]
    return Table(name, headers, [row[: len(headers)] for row in rows])


def log_table(name: str, campaign: dict[str, Any]) -> Table:
    """Each replayed log with its truth and one node's answer; no row if runs were simulated."""
    rows = [
        [
            *(run["name"], run["fault"], ", ".join(run["candidates"] or ()) or None),
            *(number(run["alarm_at"], ".4g", " s"), run["note"]),
        ]
        for run in runs_of(name, campaign["runs"])
        if "log" in run
    ]
    return Table(name, ["Log", "Truth", "Answer", "First alarm", "Note"], rows)


def _tallies(faults: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for fault, tally in faults.items():
        yield fault, tally
        yield from ((f"· size {part['size']:g}", part) for part in tally.get("by_size", ()))
        yield from ((f"· {part['variation']}", part) for part in tally.get("by_variation", ()))


def bad_runs(campaign: dict[str, Any]) -> list[tuple[str, str]]:
    """What went wrong in each run that did not pass, and the command that repeats it."""
    return [
        (f"{run['name']}: {run['error'] or '; '.join(run['failures'])}", run["command"])
        for run in campaign["runs"]
        if run["outcome"] != "pass"
    ]


def checks(campaign: dict[str, Any]) -> Iterator[Check]:
    for run in campaign["runs"]:
        failures = [] if run["error"] else run["failures"]
        yield Check(run["fault"], run["name"], failures, run["error"], run["command"])
    if campaign["regressions"] is not None:
        yield Check("baseline", "no regression", campaign["regressions"])
    if campaign["failures"]:
        yield Check("limits", "judged something", campaign["failures"])
