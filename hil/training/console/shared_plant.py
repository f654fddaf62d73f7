"""The console's own bench, simulated or real, which the instructor runs and the class may watch."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.faults import FaultSettings
from hil.bench.config.problems import require_one_of
from hil.bench.errors import BenchError
from hil.bench.process import is_steppable
from hil.engine.clock import clock_for
from hil.engine.engine import Engine
from hil.training.console.live_diagnosis import LiveDiagnosis
from hil.training.panel.layout import finite
from hil.training.panel.pace import Pace
from hil.training.panel.panel import Panel

_NAP = 0.005
_LONGEST_SILENCE = 2.0


class RequestByHand:
    """Asks the instructor's page, not the terminal, for a fault that a rig has no valve for."""

    def __init__(self) -> None:
        self.request: str | None = None
        self._done = threading.Event()

    def __call__(self, request: str) -> bool:
        self._done.clear()
        self.request = request
        return self._done.wait()

    def confirm(self, request: str) -> None:
        """A second click on an old request must not confirm the next one."""
        if request == self.request:
            self.request = None
            self._done.set()


class SharedPlant:
    """Connects on creation. Closing it leaves a rig safe."""

    panel: Panel
    _wanted: dict[str, float]
    _trouble: str | None

    def __init__(self, bench: Bench, speed: float, diagram: Path | None = None) -> None:
        self._bench, self._diagram = bench.model_copy(update={"faults": []}), diagram
        self.simulated = is_steppable(bench)
        self.open_to_trainees = False
        self.by_hand = RequestByHand()
        self.pace = Pace(bench.period, speed)
        self._lock = threading.Lock()
        self._stopped = False
        self._scanned_at = time.monotonic()
        self._start()

    def run(self) -> None:
        """Scans until `stop`. Call it on the main thread, which is where signals unwind."""
        if not self.simulated:
            for _ in self.panel.engine.scans():
                self._scanned_at = time.monotonic()
        while not self._stopped:
            if not self._simulate():
                time.sleep(_NAP)

    def stop(self) -> None:
        self._stopped = True
        self.panel.engine.clock.stopped = not self.simulated

    def close(self) -> None:
        self.panel.engine.close()

    def set_clock(self, speed: float, paused: bool) -> None:
        self._require_simulation()
        self.pace.set(speed, paused)

    def reset(self) -> None:
        """Back to time 0, healthy, with the set points on their programmes."""
        self._require_simulation()
        with self._lock:
            spent = self.panel.engine
            self._start()
        spent.close()

    def switch(self, name: str, size: float, ramp: float = 0.0) -> None:
        """A size of 0 switches the fault off."""
        panel = self.panel
        require_one_of("fault", name, panel.engine.tags.faults)
        if size:
            table = {"name": name, "size": size, "ramp": ramp, "at": panel.seen.time}
            panel.plc.schedule(FaultSettings.checked(name, **table))
            self._wanted = self._wanted | {name: size}
        else:
            panel.plc.instructor.write({f"fault.{name}": 0.0})
            self._wanted = {n: s for n, s in self._wanted.items() if n != name}

    def trainee_view(self, cursor: str) -> dict[str, Any]:
        view = self._aged(self.panel.view(cursor))
        return view | {"operable": self.open_to_trainees, "paused": self.pace.paused}

    def instructor_view(self, cursor: str) -> dict[str, Any]:
        panel = self.panel
        view, sizes = self._aged(panel.view(cursor, truth=True)), panel.plc.last.faults.sizes
        view |= {
            "speed": self.pace.speed,
            "paused": self.pace.paused,
            "open_to_trainees": self.open_to_trainees,
            "faults": [
                {"name": name, "size": size, "now": finite(sizes.get(name, 0.0))}
                for name, size in self._wanted.items()
            ],
            "by_hand": self.by_hand.request,
            "diagnosis": self._diagnosis.view(),
            "trouble": self._trouble,
            "missed_scans": self.pace.missed + panel.engine.clock.overruns,
        }
        if "layout" in view:
            view["bench"] = {"name": self._bench.name, "simulated": self.simulated}
            view["catalogue"] = _catalogue(panel.engine)
        return view

    def _start(self) -> None:
        # A simulation's clock never waits, since `pace` says when to step it.
        clock = clock_for(self._bench, None, default="max")
        with ExitStack() as stack:
            engine = stack.enter_context(Engine(self._bench, clock, ask=self.by_hand))
            self._wanted, self._trouble = {}, None
            self.panel, self._diagnosis = Panel(engine, {}, self._diagram), LiveDiagnosis(engine)
            if self.simulated:
                self.panel.engine.step()
            stack.pop_all()

    def _simulate(self) -> bool:
        with self._lock:
            if self._trouble or not self.pace.take():
                return False
            try:
                self.panel.engine.step()
            except BenchError as error:  # the class goes on, and a reset mends it
                logging.getLogger(__name__).warning("%s", error)
                self._trouble = str(error)
            return True

    def _aged(self, view: dict[str, Any]) -> dict[str, Any]:
        """A scan that is waiting on a silent rig cannot say itself that its values are old."""
        waited = time.monotonic() - self._scanned_at
        if self.simulated or waited < self._bench.period + _LONGEST_SILENCE:
            return view
        quality = dict.fromkeys(view["quality"], "stale")
        return view | {"age": (view["age"] or 0.0) + waited, "quality": quality}

    def _require_simulation(self) -> None:
        if not self.simulated:
            raise InputError("Real hardware runs in real time; it cannot be paused or reset.")


def _catalogue(engine: Engine) -> list[dict[str, Any]]:
    library = engine.plant.fault_library if engine.plant else []
    typical = {fault.name: fault.typical for fault in library}
    return [
        {
            "name": name,
            "kind": fault.location,
            "unit": fault.unit,
            "low": finite(fault.low),
            "high": finite(fault.high),
            "description": fault.description,
            "typical": typical.get(name),
        }
        for name, fault in engine.tags.faults.items()
    ]
