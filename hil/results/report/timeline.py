"""Chooses what the plots of a recording show, with the faults marked."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.bench.spans import spans
from hil.results.recording.recording import Block, Recording
from hil.results.report.charts import FAULT, PALETTE, VIOLATION
from hil.results.report.subplots import Bars, Curve, Marker, Stretches, Subplot, Timeline
from hil.results.report.summary import counted, crossing
from hil.results.scoring.requirements import stated_requirements
from hil.results.scoring.result import Result

MOST_GROUPS, MOST_LINES, MOST_NAMED_FAULTS, MOST_TRENDS, MOST_UNITS = 8, 8, 8, 3, 4
MOST_LANES = 24
_TRUTH, _LINK_GAP = "#444", "#5f6368"
_CONTROLLER_FLAGS = ("controller.alarm", "controller.reconfigured", "controller.fallback")
_LANE_HEIGHT = 17


@dataclass
class SignalGroup:
    """The columns of one subplot. `lines` and `dashed` map a label to its column."""

    title: str
    lines: dict[str, str]
    dashed: dict[str, str] = field(default_factory=dict)
    kind: Literal[
        "tags", "residuals", "probabilities", "lanes", "statistic", "trend", "time left"
    ] = "tags"
    likelihood: str | None = None
    """The column that holds the probability of a trend's fault."""
    true: dict[str, str] = field(default_factory=dict)
    """The true state behind a line, where a requirement is on it."""


def timeline(recording: Recording, result: Result) -> Timeline | None:
    of_tags = _tag_groups(recording)
    of_nodes = [group for node in result.nodes for group in _node_groups(node, recording)]
    groups = of_tags + of_nodes
    flags = [f"{node}.{kind}" for node in result.nodes for kind in ("alarm", "warning")]
    flags = [name for name in (*flags, *_CONTROLLER_FLAGS) if name in recording.columns]
    flags += [
        c for node in result.nodes for c in recording.columns if c.startswith(f"{node}.probe.")
    ]
    columns = [name for g in groups for of in (g.lines, g.dashed, g.true) for name in of.values()]
    data = recording.outline([*columns, *flags, *(g.likelihood for g in groups if g.likelihood)])
    of_tags, left_out = _most_telling(of_tags, data)
    groups = [
        g for g in of_tags + of_nodes if any(np.isfinite(data[c]).any() for c in g.lines.values())
    ]
    if len(data["time"]) < 2 or not groups:
        return None
    end, crossed = recording.end, crossing(result)
    broken = {name: s.violations for name, s in result.requirements.items() if s.violations}
    lanes = [_flag_lane(name, data, end) for name in flags]
    lanes += [Bars(broken[n], VIOLATION, label=f"{n} broken") for n in broken][:MOST_LINES]
    lanes += [Bars(gaps, _LINK_GAP, label="no fresh data")] if (gaps := result.link["gaps"]) else []
    shading = [
        Bars([(f["start"], f.get("end", end)) for f in result.faults], FAULT, 0.07),
        Bars(gaps, _LINK_GAP, 0.2),
    ]
    subplots = [_shaded(_lanes("", lanes), shading)] if lanes else []
    shading += (Bars(stretches, VIOLATION, 0.1) for stretches in broken.values())
    data = _with_gaps(data)
    for group in _with_likely_trends(groups, data):
        if group.kind == "time left":
            plot = _time_left(group, data, crossed)
        else:
            plot = _binary(group, data, end) if group.kind == "lanes" else _lines(group, data)
        subplots.append(_shaded(plot, shading))
    count, names = counted(len(left_out), "recorded signal"), ", ".join(left_out)
    note = f"For lack of room, the plots leave out {count}: {names}" * bool(left_out)
    return Timeline(data["time"][0], end, subplots, _markers(result, recording), note)


def _with_gaps(data: Block) -> Block:
    """Adds an empty row wherever a step in time is over ten times the long ones around it.

    The long ones set the measure, as a log's rows may be uneven and an outline's come in pairs.
    """
    time, steps = data["time"], np.diff(data["time"])
    padded = np.pad(steps, 20, constant_values=np.sort(steps)[len(steps) // 2])
    usual = np.sort(sliding_window_view(padded, 41))[:, -5]
    if not (rows := np.flatnonzero(steps > 10 * usual)).size:
        return data
    empty = {name: np.insert(values, rows + 1, np.nan) for name, values in data.items()}
    return empty | {"time": np.insert(time, rows + 1, time[rows] + usual[rows])}


def _tag_groups(recording: Recording) -> list[SignalGroup]:
    """Tags of one role and unit go together, and so do those that are either on or off."""
    groups: dict[tuple[str, str], SignalGroup] = {}
    tags: dict[str, Any] = recording.document["tags"]
    kinds = {"sensor": "Readings", "actuator": "Commands", "disturbance": "Disturbances"}
    for role, kind in kinds.items():
        for name, tag in tags.items():
            if tag["role"] == role and name in recording.columns:
                new = SignalGroup(f"{kind} ({tag['unit']})" if tag["unit"] else name, {})
                if tag.get("data_type") == "bool":
                    new = SignalGroup(f"{kind} (filled while on)", {}, kind="lanes")
                group = groups.setdefault((role, new.title), new)
                group.lines[name] = name
                if f"{name}_sp" in recording.columns:
                    group.dashed[name] = f"{name}_sp"
    stated = stated_requirements(recording.bench).values()
    named = {tag for one in stated for tag in one.tags if tag.startswith("true.")}
    for column in sorted(named.intersection(recording.columns)):
        state = column.removeprefix("true.")
        own = (group for group in groups.values() if state in group.lines and group.kind == "tags")
        group = next(own, None) or groups.setdefault(("truth", column), SignalGroup(column, {}))
        (group.true if group.lines else group.lines)[state] = column
    for column in recording.columns if "controller" in recording.bench else ():
        if column.startswith("controller.") and column not in _CONTROLLER_FLAGS:
            title = ".".join(column.split(".")[:2])  # `controller.gain.a` goes with `.gain.b`
            group = groups.setdefault(("controller", title), SignalGroup(title, {}))
            group.lines[column.removeprefix(f"{title}.")] = column
    return list(groups.values())


def _most_telling(groups: list[SignalGroup], data: Block) -> tuple[list[SignalGroup], list[str]]:
    """As many of the groups and their lines as fit, in their order, and the columns left out.

    Tags with the largest residuals in some node go first, and constant ones last.
    """
    peaks: dict[str, dict[str, float]] = {}
    for column, values in data.items():
        node, is_residual, tag = column.partition(".residual.")
        if is_residual:
            peaks.setdefault(node, {})[tag] = np.nan_to_num(abs(values)).max(initial=0)
    nodes = [(of_node, max(of_node.values()) or 1) for of_node in peaks.values()]

    def weight(column: str) -> float:
        known = data[column][np.isfinite(data[column])]
        if not known.size or known.min() == known.max():
            return -1 if known.size else -2
        return max((of.get(column, 0) / largest for of, largest in nodes), default=0)

    weights = {column: weight(column) for group in groups for column in group.lines.values()}
    ranked = sorted(groups, key=lambda group: -max(map(weights.__getitem__, group.lines.values())))
    kept: set[str] = set()
    for group in ranked[:MOST_GROUPS]:
        most = MOST_LANES if group.kind == "lanes" else MOST_LINES
        kept.update(sorted(group.lines.values(), key=lambda column: -weights[column])[:most])
    shown = [replace(g, lines={n: c for n, c in g.lines.items() if c in kept}) for g in groups]
    return shown, [column for column in weights if column not in kept]


def _by_unit(lines: dict[str, str], recording: Recording) -> dict[str, dict[str, str]]:
    """Splits lines that are named after tags, unless that would give too many subplots."""
    groups: dict[str, dict[str, str]] = {}
    for name, column in lines.items():
        unit = recording.document["tags"].get(name, {}).get("unit", "")
        groups.setdefault(unit, {})[name] = column
    return groups if len(groups) <= MOST_UNITS else {"": lines}


def _node_groups(node: str, recording: Recording) -> Iterator[SignalGroup]:
    columns = recording.columns

    def under(prefix: str) -> dict[str, str]:
        return {c.removeprefix(prefix): c for c in columns if c.startswith(prefix)}

    own, probabilities = under(f"{node}."), under(f"{node}.p.")

    def named(*names: str) -> dict[str, str]:
        return {name: own[name] for name in names if name in own}

    for unit, residuals in _by_unit(under(f"{node}.residual."), recording).items():
        # The unit is said of the tags, since some nodes scale their residuals.
        title = f"{node}: residuals" + f" of signals in {unit}" * bool(unit)
        yield SignalGroup(title, residuals, kind="residuals")
    yield SignalGroup(f"{node}: candidate probabilities", probabilities, kind="probabilities")
    if "warning" in own:  # each fault has a unit of its own, so they share no axis
        for fault, column in under(f"{node}.size.").items():
            truth = {"true": f"fault.{fault}"} if f"fault.{fault}" in columns else {}
            title = f"{node}: trend of {fault}"
            yield SignalGroup(
                title, {"estimated": column}, truth, "trend", probabilities.get(fault)
            )
    yield SignalGroup(f"{node}: test statistic", named("statistic", "threshold"), kind="statistic")
    forecast = named("time_to_limit", "earliest", "latest")
    yield SignalGroup(f"{node}: time to the limit (s)", forecast, kind="time left")


def _with_likely_trends(groups: list[SignalGroup], data: Block) -> list[SignalGroup]:
    """Keeps the trends of the faults that each node believed in most, over the whole run."""
    beliefs: dict[str, dict[str, float]] = {}
    for group in (group for group in groups if group.kind == "trend"):
        column = group.lines["estimated"]
        belief = np.isfinite(data[column]) * (data[group.likelihood] if group.likelihood else 1)
        beliefs.setdefault(column.partition(".")[0], {})[column] = float(np.nansum(belief))
    kept = {column for of_node in beliefs.values() for column in _leading(of_node)[:MOST_TRENDS]}
    return [p for p in groups if p.kind != "trend" or p.lines["estimated"] in kept]


def _leading(weights: dict[str, float]) -> list[str]:
    """The heaviest first, down to a tenth of it."""
    ranked = sorted(weights, key=lambda name: -weights[name])
    return [name for name in ranked if weights[name] >= 0.1 * weights[ranked[0]]]


def _prominent(group: SignalGroup, data: Block) -> dict[str, str]:
    """The lines of a group, or those that stand out if there are too many to draw."""
    if len(group.lines) <= MOST_LINES:
        return group.lines
    size = {label: np.nan_to_num(abs(data[c]), posinf=0) for label, c in group.lines.items()}
    labels = _leading({label: values.max() for label, values in size.items()})
    labels.sort(key=lambda label: -size[label].sum())
    return {label: group.lines[label] for label in labels}


def _lines(group: SignalGroup, data: Block) -> Subplot:
    time, curves, lines = data["time"], [], _prominent(group, data)
    title, named = group.title, len(lines) > 1 or group.kind in ("trend", "statistic")
    if not named and list(lines) != [title]:
        title += f" \N{EM DASH} {next(iter(lines))}"
    for (label, column), colour in zip(lines.items(), PALETTE, strict=False):
        curves.append(Curve(time, data[column], colour, label if named else ""))
        if label in group.true:
            curves.append(Curve(time, data[group.true[label]], colour, width=3, opacity=0.3))
    for label, column in group.dashed.items():
        if group.kind == "trend" or label in lines:
            name = label if group.kind == "trend" else ""
            curves.append(Curve(time, data[column], _TRUTH, name, width=0.7, dashed=True))
    dashes = group.kind == "tags" and bool(group.dashed)
    title += "; set points dashed" * dashes + "; true values pale" * bool(group.true)
    limits = (-0.05, 1.05) if group.kind == "probabilities" else None
    return Subplot(title, curves, logarithmic=group.kind == "statistic", limits=limits)


def _time_left(group: SignalGroup, data: Block, crossed: float | None) -> Subplot:
    time, nothing = data["time"], np.full(len(data["time"]), np.nan)
    predicted, earliest, latest = (
        data[group.lines[name]] if name in group.lines else nothing
        for name in ("time_to_limit", "earliest", "latest")
    )
    forecasts = np.concatenate([predicted, earliest, latest])
    top = abs(1.05 * float(forecasts[np.isfinite(forecasts)].max())) or 1.0
    curves = [Curve(time, predicted, PALETTE[0], "predicted")]
    if np.isfinite(earliest).any():
        upper = np.where(np.isfinite(latest), latest, top)  # none: beyond the forecast's reach
        curves.append(Curve(time, upper, PALETTE[0], "interval", opacity=0.2, floor=earliest))
    if crossed is not None:
        left = np.array([min(top, crossed - time[0]), 0])
        curves.append(Curve(crossed - left, left, _TRUTH, "true", dashed=True))
    return Subplot(group.title, curves, limits=(-0.04 * top, top))


def _binary(group: SignalGroup, data: Block, end: float) -> Subplot:
    shown = group.lines.items()
    on = [Bars(_while(data[c] > 0.5, data, end), PALETTE[0], label=n) for n, c in shown]
    plot = _lanes(group.title, on)
    known = [  # a line under each lane, so that off differs from not known
        Bars(_while(np.isfinite(data[column]), data, end), lane.colour, 1, lane.bottom, lane.bottom)
        for lane, (_, column) in zip(plot.bars, shown, strict=True)
    ]
    return replace(plot, bars=[*plot.bars, *known])


def _flag_lane(column: str, data: Block, end: float) -> Bars:
    node, kind, *tag = column.split(".")
    acts = tag or (node == "controller" and kind != "alarm")
    label = " ".join([kind, *tag] if acts else [node, kind])
    on = _while(np.nan_to_num(data[column]) != 0, data, end)
    return Bars(on, PALETTE[2 if acts else 5], label=label)


def _lanes(title: str, lanes: list[Bars]) -> Subplot:
    """Puts each under the one before."""
    bars = [
        replace(lane, top=1 - (row + 0.2) / len(lanes), bottom=1 - (row + 0.8) / len(lanes))
        for row, lane in enumerate(lanes)
    ]
    return Subplot(title, bars=bars, height=_LANE_HEIGHT * len(lanes))


def _shaded(plot: Subplot, shading: list[Bars]) -> Subplot:
    return replace(plot, bars=[*shading, *plot.bars])


def _markers(result: Result, recording: Recording) -> list[Marker]:
    onsets: dict[float, list[str]] = {}
    for fault in result.faults if len(result.faults) <= MOST_NAMED_FAULTS else ():
        onsets.setdefault(fault["start"], []).append(fault["name"] + " (ramp)" * ("ramp" in fault))
    markers = [Marker(start, "+".join(names), FAULT) for start, names in onsets.items()]
    if (crossed := crossing(result)) is not None:
        limit = recording.bench["prognosis"]["limit"]
        label = f"{limit if len(limit) <= 40 else 'limit'} crossed"
        markers.append(Marker(crossed, label, _TRUTH, dotted=True))
    return sorted(markers, key=lambda marker: marker.time)


def _while(on: Any, data: Block, end: float) -> Stretches:
    times: Stretches = np.append(data["time"], end)[spans(on)].tolist()
    return times
