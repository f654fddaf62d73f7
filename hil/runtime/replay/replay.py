"""Steps a bench's nodes through a log, and records and scores them as in a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from drivers import InputError
from drivers.logs import Log
from hil.bench.config.bench import Bench
from hil.bench.config.faults import FaultSettings
from hil.bench.config.log import LogSettings
from hil.bench.config.problems import placed
from hil.bench.errors import BenchError
from hil.bench.loading.benches import origin_in
from hil.bench.loading.requirement_checks import check_requirements
from hil.engine.engine import Engine
from hil.nodes.node import Answer, Diagnosis
from hil.results.publish import publish_result
from hil.results.recording.folder import make_folder, require_unused
from hil.results.recording.scan_recorder import ScanRecorder
from hil.results.scoring.episodes import LABELLED
from hil.results.scoring.result import Result
from hil.runtime.hosts.lockstep import LockstepHost
from hil.runtime.replay.loading import LogSource
from hil.runtime.replay.log_process import LogProcess, replay_tags
from hil.runtime.replay.source import Source
from hil.runtime.replay.training import match_training
from hil.runtime.replay.truth import StatedTruth

_PROGRESS_ROWS = 256
_MOST_SCANS_A_ROW = 5
"""More would look to a node like a gap in the data at every row."""


class LogReplay:
    """Reads the log and checks all that it is given; `run` does the rest.

    `settings` stands in for the bench's [log] table. The bench's own faults are never injected.
    `train` holds healthy logs, as `load_training` gives them. `truth` is `NAME[@START]`, and
    replaces a label. `duration` stops it before the log's end.
    """

    def __init__(
        self,
        bench: Bench,
        log: LogSource,
        settings: LogSettings | None = None,
        *,
        train: Sequence[Source] = (),
        truth: str | None = None,
        faults: Sequence[FaultSettings] = (),
        duration: float | None = None,
    ) -> None:
        settings = settings or bench.log
        if train and settings.train_rows != bench.log.train_rows:
            raise InputError("--train and --train-rows both give the healthy data; drop one")
        source = Source.load(log, bench, settings)
        if duration is not None:
            rows = int(source.log.time.searchsorted(duration))
            source = replace(source, log=source.log.rows(0, rows))
        self._truth = None if truth is None else StatedTruth.parse(truth, bench)
        self._source = replace(source, labels=None) if self._truth else source
        self.notes = list(source.log.notes)
        self.warnings: list[str] = []
        """Those notes that cast doubt on the result."""
        period = source.log.period or bench.period
        if abs(period / bench.period - 1) < 0.02:  # a paced run's own jitter
            period = bench.period
        self._end = round(source.log.duration + period, 12)
        if bench.loops and period > 1.5 * bench.period:
            self.notes.append(
                f"Rows are {period:g} s apart, and the bench's loops run every {bench.period:g} s, "
                "so the commands between rows count as unseen. If the controller ran only once a "
                f"row, add --set period={period:g}."
            )
            period = max(bench.period, period / _MOST_SCANS_A_ROW)
        self._tags, faults = replay_tags(bench, source, faults)
        with placed(origin_in(bench)):
            check_requirements(bench, [*self._tags.image, *self._tags.instructor], bench.model())
        self._bench = bench.model_copy(
            update={"period": period, "duration": self._end, "faults": [*faults], "log": settings}
        )
        self._judged_from = 0.0
        self._training = self._healthy_logs(train) if train else self._healthy_rows()
        self.notes += self.warnings
        onsets = [(fault.name, fault.onsets[0]) for fault in faults]
        if self._truth and self._truth.faults:
            onsets.append(("+".join(self._truth.faults), self._truth.start))
        for name, onset in onsets:
            if not self._judged_from <= onset <= source.log.duration:
                raise InputError(
                    f"{name} starts at {onset:g} s, but the rows to be judged go "
                    f"from {self._judged_from:g} to {source.log.duration:g} s"
                )

    def run(
        self,
        out: Path | None = None,
        *,
        report: bool = True,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """A node that crashes, or Ctrl-C, gives a result whose outcome is `error`."""
        require_unused(out)
        bench, source, truth = self._bench, self._source, self._truth or StatedTruth((), 0.0)
        labelled = [] if source.labels is None else [LABELLED]
        with Engine(bench, process=LogProcess(source), tags=self._tags) as engine:
            # What a node writes changes nothing that is on record.
            nodes = dict.fromkeys(bench.nodes)
            host = LockstepHost(engine, nodes, write=lambda values: None, training=self._training)
            engine.cleanup.callback(host.close)
            recorder = ScanRecorder(
                *(engine, make_folder(out, bench.name)),
                sensor_events=False,
                faults=[*self._tags.faults, *labelled],
                scored_from=self._judged_from if self._truth or labelled or bench.faults else None,
                about={
                    "log": source.log.source,
                    "notes": self.notes,
                    "simulated": source.simulated,
                    "stated_faults": truth.faults,
                },
            )
            engine.listeners.append(host)
            now, error, pending = 0.0, None, list(truth.faults)
            try:
                for now in map(float, source.log.time):
                    scan = engine.scan(now)
                    if now < self._judged_from:
                        _silence_alarms(engine.answers)
                    while pending and now >= truth.start:
                        recorder.files.event(truth.start, "fault", name=pending.pop(0), size=1.0)
                    recorder.record(scan)
                    if progress and recorder.rows % _PROGRESS_ROWS == 0:
                        progress(recorder.rows / len(source.log))
                now = self._end
            except (BenchError, KeyboardInterrupt) as failure:
                error = str(failure) or "the replay was interrupted"
            finally:
                recording = recorder.close(now, error, timing={"scans": recorder.rows})
        return publish_result(recording, report)

    def _healthy_rows(self) -> list[Log]:
        log, labels, count = self._source.log, self._source.labels, self._bench.log.train_rows
        if count is None:
            return []
        if count >= len(log):
            raise InputError(
                f"--train-rows {count} leaves nothing to judge: {log.source} has {len(log)} rows"
            )
        self._judged_from = float(log.time[count])
        self.notes.append(f"The first {count:,} rows are taken as healthy, and are not judged.")
        if labels is not None and labels[:count].any():
            self.warnings.append(
                f"The label of {log.source} marks {labels[:count].sum():,} of those rows as faulty."
            )
        return [log.rows(0, count)]

    def _healthy_logs(self, sources: Sequence[Source]) -> list[Log]:
        logs, self.warnings = match_training(sources, self._source)
        what = f"{len(logs)} logs" if len(logs) > 1 else logs[0].source
        but = ", leaving out the log that is judged" * (len(logs) < len(sources))
        self.notes.append(f"Healthy data: {sum(map(len, logs)):,} rows of {what}{but}.")
        if len(logs) < 3:
            self.notes.append(
                "That tells little of how runs differ; repeat --train with other days."
            )
        notes = dict.fromkeys(note for log in logs for note in log.notes if note not in self.notes)
        self.notes += [f"In those: {note}" for note in notes]
        return logs


def _silence_alarms(answers: dict[str, Answer | None]) -> None:
    for name, answer in answers.items():
        if isinstance(answer, Diagnosis) and answer.alarm:
            answers[name] = replace(answer, alarm=False, candidates=(), note="")
