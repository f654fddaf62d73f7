"""Runs a bench healthy, and works out what each fault would have shown."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from drivers import InputError
from estimators import EstimationError
from estimators.isolation import Isolability, RigTraits, isolability
from estimators.isolation.advice import listed
from estimators.isolation.sensor_selection import SensorAdvice, Sensors, advise_sensors
from hil.bench.config.bench import Bench
from hil.engine.simulate import simulate
from hil.nodes.building import build_node
from hil.results.report.summary import Table, amount

FORMAT = 1
ONSET_SHARE = 0.4
MOST_SCANS = 100_000
MOST_SETS_SHOWN = 5


@dataclass(frozen=True)
class Analysis:
    bench: str
    onset: float
    horizon: float
    """How long after the onset the bench runs."""
    result: Isolability
    period: float
    sensors: dict[tuple[str, ...], SensorAdvice]
    """For each group, and last for all of them together."""
    fitted: Sensors
    """The extra sensors that the bench has already."""

    def shown(self, wait: float, unit: str = "s") -> str:
        """No less than one scan: the diagnoser takes a single reading for a spike."""
        return amount(max(wait, self.period), unit)

    def summary(self) -> dict[str, Any]:
        """As plain values. A time or size that is never reached is inf."""
        result, faults = self.result, []
        for i, fault in enumerate(result.faults):
            waits = zip(result.faults, result.separation_time[i].tolist(), strict=True)
            others = {other.name: wait for other, wait in waits if other is not fault}
            detected = float(result.detection_time[i])
            faults.append(
                {
                    "name": fault.name,
                    "unit": fault.unit,
                    "typical": fault.typical,
                    "smallest_detectable": float(result.smallest[i]),
                    "detection_time": detected,
                    "isolation_time": max([detected, *others.values()]),
                    "inseparable_from": [name for name, wait in others.items() if wait == math.inf],
                    "separation_time": others,
                }
            )
        return {
            "format": FORMAT,
            "bench": self.bench,
            "onset": self.onset,
            "horizon": self.horizon,
            "faults": faults,
            "groups": [{"faults": list(g), "remedy": how} for g, how in result.groups.items()],
            "sensors": [
                {
                    "faults": list(group),
                    "sets": [{"add": list(add), "isolation_time": t} for add, t in advice.sets],
                    "inseparable": [list(pair) for pair in advice.inseparable],
                }
                for group, advice in self.sensors.items()
            ],
        }

    def fault_table(self) -> Table:
        headers = ["Fault", "Typical size", "Smallest seen", "Detected in", "Isolated in"]
        rows = [
            [
                fault["name"],
                amount(fault["typical"], fault["unit"]),
                amount(fault["smallest_detectable"], fault["unit"]),
                self.shown(fault["detection_time"]),
                self.shown(fault["isolation_time"]),
                ", ".join(fault["inseparable_from"]),
            ]
            for fault in self.summary()["faults"]
        ]
        return Table("Each fault", [*headers, "Stays with"], rows)

    def sensor_table(self) -> Table:
        rows = []
        for group, advice in self.sensors.items():
            faults = " / ".join(group) if group in self.result.groups else "All of these"
            for sensors, wait in advice.sets[:MOST_SETS_SHOWN]:
                rows.append([faults, " and ".join(sensors), self.shown(wait)])
        return Table("Which sensor to add", ["To separate", "Add", "Isolated in"], rows)

    def matrix(self) -> Table:
        """A row for each fault, with an X for each that it leaves standing, its own included."""
        marks = np.where(self.result.separation_time == math.inf, "X", "·")
        rows = [[f"{i + 1:>2} {f.name}", *marks[i]] for i, f in enumerate(self.result.faults)]
        return Table("", ["Taken for", *(str(i + 1) for i in range(len(rows)))], rows)

    def sensor_remarks(self) -> list[str]:
        if not self.sensors:
            return []
        *_, (sets, inseparable) = self.sensors.values()
        pairs = listed([" from ".join(pair) for pair in inseparable], "or")
        lines = [f"No sensor that the plant offers tells {pairs}."] if pairs else []
        if sets:
            setting = f"plant.sensors={json.dumps([*self.fitted, *sets[0].sensors])}"
            lines.append(f"To confirm the best set, add --set '{setting}' to hil campaign.")
        return lines

    def remarks(self) -> list[str]:
        result, within = self.result, f"in the {self.horizon:g} s that the run has left"
        lines = [
            f"{' / '.join(group)} stay together. To separate them, {remedy}."
            for group, remedy in result.groups.items()
        ]
        waits = zip(result.faults, result.detection_time, strict=True)
        if unseen := [fault.name for fault, wait in waits if wait == math.inf]:
            lines.append(f"Not detected at the typical size {within}: {', '.join(unseen)}.")
        if lines:
            return lines
        slowest = max((fault["isolation_time"] for fault in self.summary()["faults"]), default=0)
        if slowest == math.inf:
            return [f"Not every fault can be told from every other {within}."]
        return [f"Every fault can be told from every other within {self.shown(slowest)}."]


def analyse(bench: Bench, onset: float | None = None) -> Analysis:
    """For faults that start at `onset`; by default, two fifths of the way through the bench."""
    plant = bench.model()
    if plant is None or bench.plant is None:
        raise InputError(f"{bench.name} has no [plant], so it has no faults to tell apart")
    if bench.duration / bench.period > MOST_SCANS:
        raise InputError(
            f"{bench.name} runs for more than {MOST_SCANS:,} scans; "
            f"give --duration {MOST_SCANS * bench.period:g} or less"
        )
    onset = ONSET_SHARE * bench.duration if onset is None else onset
    settings, options = bench.plant, _diagnoser_options(bench)
    possible = tuple(sensor.name for sensor in plant.possible_sensors)
    equipped = settings.model_copy(update={"sensors": [*settings.sensors, *possible]})
    samples = simulate(bench.model_copy(update={"plant": equipped, "faults": []}))
    record = {name: [sample.good(name) for sample in samples] for name in samples[0].values}

    @cache
    def with_sensors(sensors: Sensors) -> Isolability:
        fitted = plant.fitted(sensors)
        try:
            return isolability(
                fitted,
                [sample.time for sample in samples],
                np.reshape([record[u.name] for u in fitted.inputs], (-1, len(samples))).T,
                np.transpose([record[y.name] for y in fitted.outputs]),
                onset=onset,
                uncertain=settings.uncertain if settings.calibrated else None,
                **options,
            )
        except EstimationError as error:
            raise InputError(f"{bench.name}: {error}") from None

    result = with_sensors(())
    groups = [*result.groups, tuple(sorted(set().union(*result.groups)))] if result.groups else []
    advice = {group: advise_sensors(group, possible, with_sensors) for group in groups}
    horizon = bench.duration - onset
    return Analysis(bench.name, onset, horizon, result, bench.period, advice, (*settings.sensors,))


def _diagnoser_options(bench: Bench) -> dict[str, Any]:
    for name, node in bench.nodes.items():
        if node.type == "diagnoser":
            build_node(bench, name)  # checks the options
            traits = {
                f.name: node.options[f.name] for f in fields(RigTraits) if f.name in node.options
            }
            given = {k: v for k, v in node.options.items() if k in ("threshold", "correlation")}
            return given | {"rig": RigTraits(**traits)}
    return {}
