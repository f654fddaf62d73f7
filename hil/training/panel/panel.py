"""An operator's screen, which listens to an engine and adds history and alarms."""

import math
import secrets
import threading
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

from hil.bench.config.problems import require_one_of
from hil.engine.engine import Engine
from hil.engine.links.receiver import Receiver
from hil.engine.scan import Scan
from hil.training.diagrams.diagram import check_diagram, diagram_for
from hil.training.panel.alarms import AlarmList
from hil.training.panel.flows import calculated_flows
from hil.training.panel.layout import finite, signals_of

ROWS = 7200
_CLOSEST_ROWS = 0.1

Row = tuple[float | None, ...]


class Panel:
    """One thread steps the engine, and any may look. Only the true rows know of any fault."""

    def __init__(
        self,
        engine: Engine,
        limits: Mapping[str, Sequence[float]],
        diagram: str | Path | None = None,
    ) -> None:
        bench, plc = engine.bench, engine.plc
        self.engine, self.plc, self._diagram = engine, plc, diagram
        self.signals = signals_of(bench, engine.plant, engine.tags, limits)
        self._shown = [signal.name for signal in self.signals]
        flows, self._flows = calculated_flows(engine.plant, self._shown)
        self._tags = [*self._shown, *(f"{s.name}_sp" for s in self.signals if s.output)]
        self.columns = ["time", *self._tags, *flows]
        self.true_columns = ["time", *self._shown]
        self._layout: dict[str, Any] = {
            "plant": engine.plant.name if engine.plant else None,
            "period": bench.period,
            "signals": [asdict(signal) for signal in self.signals],
            "columns": self.columns,
        }
        self.rows: deque[Row] = deque(maxlen=ROWS)
        self.true_rows: deque[Row] = deque(maxlen=ROWS)
        self.seen = plc.operator.read()
        """The newest image, as the link delivered it."""
        self._receiver = Receiver(plc.operator)
        self._alarms = AlarmList(self.signals, plc.in_manual)
        self._lock = threading.Lock()
        self._scans = self._recorded = 0
        self._scans_a_row = math.ceil(_CLOSEST_ROWS / bench.period)
        self._id = secrets.token_hex(4)
        self.tripped: tuple[str, ...] = ()
        engine.listeners.append(self._show)

    def _show(self, scan: Scan) -> None:
        seen = self._receiver.read(scan.image.time, scan.impairment)
        with self._lock:
            self.seen, self.tripped = seen, scan.tripped
            self._alarms.update(seen, scan.tripped)
            if self._scans % self._scans_a_row == 0:
                self._record(scan)
            self._scans += 1

    def write(self, values: Mapping[str, float]) -> None:
        self.plc.operator.write(values)

    def set_manual(self, output: str, manual: bool) -> None:
        require_one_of("output", output, self.engine.tags.driven)
        self.plc.set_manual(output, manual)

    def acknowledge(self, alarms: Sequence[int]) -> None:
        with self._lock:
            self._alarms.acknowledge(alarms)

    def layout(self, *, truth: bool = False) -> dict[str, Any]:
        return self._layout | {"diagram": diagram_for(self._layout, self._diagram, truth)}

    def check_diagram(self, failures: Collection[str] = ()) -> None:
        """Refuses a drawing that does not fit. It may mark `failures` beside the bench's faults."""
        if self._diagram is not None:
            faults = {*self.engine.tags.faults, *failures}
            check_diagram(Path(self._diagram), self._layout, faults)

    def view(self, cursor: str = "", *, truth: bool = False) -> dict[str, Any]:
        """The present values, and the rows since the view that gave `cursor`.

        With no cursor, or another panel's, it gives every row and the layout too.
        """
        panel, _, had = cursor.partition("-")
        known = panel == self._id and had.isdecimal() and len(had) < 20
        with self._lock:
            seen, new = self.seen, self._recorded - (int(had) if known else 0)
            view = {
                "cursor": f"{self._id}-{self._recorded}",
                "time": seen.time,
                "values": self._values(),
                "quality": {n: seen.quality(n).name.lower() for n in self._shown},
                "age": max(seen.ages.values(), default=0.0) if seen.stale else None,
                "manual": [name for name in self.engine.tags.driven if self.plc.in_manual(name)],
                "tripped": list(self.tripped),
                "alarms": [asdict(alarm) for alarm in self._alarms.listed],
                "rows": _last(self.rows, new),
            }
            if truth:
                view["truth"] = {"columns": self.true_columns, "rows": _last(self.true_rows, new)}
        return view if known else view | {"layout": self.layout(truth=truth)}

    def _values(self) -> dict[str, float | None]:
        values = self.seen.values
        numbers = (*(values[name] for name in self._tags), *self._flows(values))
        return dict(zip(self.columns[1:], map(finite, numbers), strict=True))

    def _record(self, scan: Scan) -> None:
        time = round(scan.image.time, 3)
        good = {name: self.seen.good(name) for name in self._tags}
        true = [true_value(scan, name) for name in self._shown]
        self.rows.append((time, *map(finite, (*good.values(), *self._flows(good)))))
        self.true_rows.append((time, *map(finite, true)))
        self._recorded += 1


def true_value(scan: Scan, tag: str) -> float:
    """What an actuator was given, or a sensor's state; with no state, its uninjected reading."""
    if tag in scan.outputs:
        return scan.outputs[tag]
    return scan.truth.get(f"true.{tag}", scan.unfaulted[tag])


def _last(rows: deque[Row], count: int) -> list[Row]:
    return list(islice(reversed(rows), min(max(count, 0), ROWS)))[::-1]
