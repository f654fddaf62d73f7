"""A bench, running: the Python API under the command line and the pytest plugin."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Self

from drivers import InputError, Sample
from hil.bench.conditions import Condition
from hil.bench.config.bench import Bench, NodeSettings
from hil.bench.config.faults import FaultSettings
from hil.bench.config.problems import require_one_of
from hil.bench.errors import BenchError
from hil.bench.keywords import check_keywords
from hil.bench.loading.in_code import with_options
from hil.bench.requirements import RequirementScore
from hil.engine.clock import clock_for
from hil.engine.engine import Engine
from hil.nodes.node import Answer, Diagnosis, Node
from hil.results.publish import publish_result, unbroken
from hil.results.recording.folder import make_folder, require_unused
from hil.results.recording.scan_recorder import ScanRecorder
from hil.results.scoring.result import Result, Score
from hil.results.scoring.scorer import score_recording
from hil.runtime.hosts.starting import LINKS, start_nodes
from hil.runtime.precompile import precompiling
from hil.runtime.scan_thread import ScanThread

_INTERRUPTED = "the run was interrupted"

_log = logging.getLogger(__name__)


class Run:
    """Starts a bench's plant, servers and nodes. Time begins with the first call that moves it.

    Use it in a `with` block, unless all that you call is `run`.

    Args:
        bench: A shipped bench's name, a file or a `Bench`.
        faults: Faults in place of the bench's, each as `NAME=SIZE@START[..END][~RAMP]`. An empty
            list makes a healthy run.
        seed: The random seed, in place of the bench's.
        duration: The length of the run in seconds, in place of the bench's.
        settings: Changes to the bench, each as `KEY=VALUE`.
        link: How the nodes reach the soft PLC.
        speed: A multiple of real time, or `"max"` for lockstep, the default on a simulation.
        out: The folder to record in. By default it is a new one under `runs/`.
        nodes: Live objects, by name, that join the bench's nodes or replace them.
        modbus: An address to serve Modbus TCP on for other clients, such as `"127.0.0.1:0"`.
        opcua: An address to serve OPC UA on.
        report: Whether to write `report.html`.
    """

    def __init__(
        self,
        bench: Bench | str | Path,
        *,
        faults: Sequence[str] | None = None,
        seed: int | None = None,
        duration: float | None = None,
        settings: Sequence[str] = (),
        link: str = "modbus-tcp",
        speed: float | str | None = None,
        out: Path | str | None = None,
        nodes: Mapping[str, Node] | None = None,
        modbus: str | None = None,
        opcua: str | None = None,
        report: bool = True,
    ) -> None:
        check_keywords(out=out)
        require_one_of("link", link, LINKS)
        bench = with_options(bench, settings, faults=faults, seed=seed, duration=duration)
        self.bench = bench = _with_nodes(bench, nodes or {})
        self._clock = clock_for(bench, speed, default="max")
        self._report = report
        self._result: Result | None = None
        self._error: str | None = None
        self._injected: list[FaultSettings] = []
        folder = None if out is None else Path(out)
        require_unused(folder)
        with ExitStack() as stack:
            # Paced nodes compile in processes of their own, and this one need not import numba.
            with precompiling(bench) if self._clock.lockstep else nullcontext():
                self._engine = engine = stack.enter_context(Engine(bench, self._clock))
            engine.link_faults.give_up_after = bench.timeouts.link
            self._hosts = start_nodes(engine, link, nodes or {}, modbus, opcua)
            self.folder = make_folder(folder, bench.name)
            unknown_truth = engine.process.observed_only and not bench.faults
            scored_from = None if unknown_truth else 0.0
            self._recorder = ScanRecorder(engine, self.folder, scored_from=scored_from)
            engine.listeners += self._recorder, *self._hosts
            if not self._clock.lockstep:
                engine.listeners.append(lambda scan: self._note_failures())
            self._scans = ScanThread(engine)
            stack.pop_all()

    @property
    def addresses(self) -> dict[str, str]:
        """Where the servers listen, under `modbus`, `opcua` and, for remote I/O, `controller`."""
        return dict(self._engine.addresses)

    @property
    def time(self) -> float:
        """Plant seconds run so far, which is the time of the next scan."""
        return self._clock.due

    @property
    def finished(self) -> bool:
        """Whether the run has ended and been scored."""
        return self._result is not None

    def read(self) -> Sample:
        """The process tags at the last scan."""
        return self._engine.plc.operator.read()

    def truth(self) -> Sample:
        """The instructor tags at the last scan: `fault.NAME` and `true.STATE`."""
        return self._engine.plc.instructor.read()

    def answer(self, node: str = "diagnoser") -> Answer | None:
        """A node's newest answer."""
        require_one_of("node", node, self.bench.nodes)
        return self._engine.answers[node]

    def write(self, values: Mapping[str, float]) -> Self:
        """Writes process tags, as an operator would."""
        self._engine.plc.operator.write(values)
        return self

    def inject(
        self,
        name: str,
        size: float,
        *,
        at: float | None = None,
        until: float | None = None,
        ramp: float = 0.0,
        when: str | None = None,
    ) -> Self:
        """Adds a fault, from plant time `at` or else from the next scan."""
        if at is not None and self._clock.lockstep and at < self.read().time:
            raise InputError(f"{name}: {at:g} s has passed; the plant is at {self.time:g} s")
        table = {"at": self.time if at is None else at, "until": until, "ramp": ramp, "when": when}
        fault = FaultSettings.checked(name, name=name, size=size, **table)
        self._engine.plc.schedule(fault)
        self._injected.append(fault)
        return self

    def clear(self, name: str | None = None) -> Self:
        """Switches a fault off, or all that are on."""
        names = self._engine.tags.faults if name is None else [name]
        self._engine.plc.instructor.write({f"fault.{name}": 0 for name in names})
        return self

    def advance(self, seconds: float) -> Self:
        """Runs on for this much plant time. Raises `BenchError` if the bench breaks."""
        end = round(self.time + seconds, 9)
        if seconds > 0:
            self._scan_until(lambda: self._clock.due >= end)
        return self

    def wait_until(self, condition: str, timeout: float) -> float:
        """Runs until a condition on tags or `NODE.alarm` holds, and gives that scan's time.

        Raises `TimeoutError` after `timeout` plant seconds.
        """
        test, end = Condition(condition), self.time + timeout
        test.require(self._observed())
        held: list[float] = []

        def goal() -> bool:
            if test(self._observed()):
                held.append(self.read().time)
            return bool(held) or self._clock.due >= end

        self._scan_until(goal)
        if not held:
            now = ", ".join(f"{tag} = {self._observed()[tag]:g}" for tag in sorted(test.tags))
            raise TimeoutError(f"{condition} did not hold within {timeout:g} s; now {now}")
        return held[0]

    def run(
        self, duration: float | None = None, progress: Callable[[float], None] | None = None
    ) -> Result:
        """Runs until the whole run has lasted `duration` (by default the bench's), then finishes.

        Raises `BenchError` if the bench broke; `finish` then gives what was recorded.
        """
        end = self.bench.duration if duration is None else duration
        if self._clock.lockstep and end < self.time:
            raise InputError(
                f"the run has lasted {self.time:g} s, so it cannot end at {end:g} s; "
                "advance() takes a time from now"
            )
        self._scans.end = end
        if self.time < end:
            self._scan_until(lambda: False, progress)
        return unbroken(self.finish())

    def score(self, node: str = "diagnoser") -> Score:
        """A node's scores for the run so far."""
        return self._so_far().score(node)

    def requirement(self, name: str) -> RequirementScore:
        """How a requirement has fared so far."""
        return self._so_far().requirement(name)

    def finish(self) -> Result:
        """Leaves the plant safe, stops everything, and scores the recording. It may be repeated."""
        return self._finish(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._finish(_INTERRUPTED if kind is KeyboardInterrupt else None)

    def _so_far(self) -> Result:
        about = {"end": self.time, "error": self._error, "timing": self._clock.timing()}
        return self._result or score_recording(self._recorder.so_far(**about))

    def _observed(self) -> dict[str, float]:
        alarms = {
            f"{name}.alarm": float(answer.alarm) if isinstance(answer, Diagnosis) else math.nan
            for name, answer in self._engine.answers.items()
        }
        return {**self.read().values, **self._engine.plc.last.truth, **alarms}

    def _scan_until(
        self, goal: Callable[[], bool], progress: Callable[[float], None] | None = None
    ) -> None:
        def watch() -> None:
            for host in self._hosts if self._clock.lockstep else ():
                if failure := host.failure():  # the plant is waiting for a node that hangs
                    raise BenchError(failure)
            if progress:
                progress(self.time)

        if self._result:
            raise BenchError(self._result.error or "the run has finished; start another")
        try:
            self._scans.scan_until(goal, watch)
        except BaseException as failure:
            self._finish(str(failure) or _INTERRUPTED)
            if isinstance(failure, OSError | InputError):
                raise BenchError(str(failure)) from failure
            raise

    def _note_failures(self) -> None:
        for host in self._hosts:
            if (failure := host.failure()) and not self._error:
                self._error = failure
                _log.warning("%s. Control goes on, and the run will end as an error.", failure)

    def _finish(self, error: str | None) -> Result:
        if self._result is None:
            with self._engine as engine:
                try:
                    failure = self._scans.stop(patience=0.5 if error else 10)
                finally:
                    engine.close_process()
                error = error or (str(failure) if failure else None)
                if not (error or self._clock.lockstep):
                    self._await_answers()
                timing = self._clock.timing() | engine.plc.control.timing()
                link = {"counters": engine.process.counters}
                cause = self._error or error
                recording = self._recorder.close(self.time, cause, timing=timing, link=link)
            if not error:
                recording.document |= self._expectations()
            self._result = publish_result(recording, self._report)
        return self._result

    def _await_answers(self) -> None:
        try:
            for host in self._hosts:
                host.wait_until_idle()
            self._note_failures()
            self._error = self._error or self._engine.plc.control.await_answer()
        except KeyboardInterrupt:
            self._error = self._error or _INTERRUPTED

    def _expectations(self) -> dict[str, object]:
        """The faults that should have begun and did not, and whether any was expected.

        A run that is cut short need not reach the bench file's own timed faults.
        """
        bench, last = self.bench, self.read().time
        own = "faults" not in bench.overridden
        cut_short = own and ("duration" in bench.overridden or self.time < bench.duration)
        due = [f for f in bench.faults if not (cut_short and f.onsets[not f.when] > last)]
        due += self._injected

        def never_began(fault: FaultSettings) -> bool:
            return fault.name not in self._recorder.begun or fault.onsets[0] > last

        for name in {fault.name for fault in (*bench.faults, *due) if never_began(fault)}:
            _log.warning("%s never started: the run ended before its time or condition", name)
        unstarted = sorted({fault.name for fault in due if never_began(fault)})
        return {"unstarted": unstarted, "fault_expected": bool(due or (own and not bench.faults))}


def _with_nodes(bench: Bench, nodes: Mapping[str, Node]) -> Bench:
    for name, node in nodes.items():
        if not isinstance(node, Node):
            raise InputError(f"nodes['{name}'] must be an instance of hil.Node, not {node!r}")
    added = {
        name: NodeSettings(type=f"{type(node).__module__}:{type(node).__name__}")
        for name, node in nodes.items()
    }
    return bench.model_copy(update={"nodes": bench.nodes | added})
