"""Scores every node of a recording, and holds each against its limits."""

from __future__ import annotations

import math
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from drivers.errors import unknown
from hil.conditions import Condition
from hil.config.bench import Limits
from hil.recording.recording import Recording
from hil.scoring.episodes import (
    LINK,
    Episode,
    EpisodeScore,
    Spans,
    Verdict,
    rising_edges,
    score_episode,
)
from hil.scoring.history import History
from hil.scoring.limits import broken_limits, sized_faults
from hil.scoring.prognosis import score_prognosis
from hil.scoring.ramps import with_ramps
from hil.scoring.result import Result, Score
from hil.scoring.rows import RowTotals

_NO_TIMING = dict.fromkeys(("overruns", "lateness_p50_ms", "lateness_p99_ms"))


def score_recording(recording: Recording) -> Result:
    document, scorer = recording.document, _Scorer(recording)
    history = scorer.history
    nodes = {name: scorer.score(name) for name in recording.bench["nodes"]}
    judged = document["scored_from"] is not None and not document.get("error")
    failures = [
        f"{name}: {problem}"
        for name, limits in (recording.bench["limits"] if judged else {}).items()
        for problem in broken_limits(nodes[name], Limits(**limits), bool(history.episodes))
    ]
    return Result(
        bench=document["bench"],
        seed=document["seed"],
        faults=with_ramps(history.faults, recording),
        nodes=nodes,
        timing={"scans": recording.rows, **_NO_TIMING, **document.get("timing", {})},
        failures=failures,
        error=document.get("error"),
        link={"gaps": history.gaps, "counters": document.get("link", {}).get("counters", {})},
        trips=history.trips,
        folder=recording.folder,
    )


class _Scorer:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._start: float | None = recording.document["scored_from"]
        self.history = history = History(recording)
        self._episodes = [e for e in history.episodes if e.end > (self._start or 0)]
        self._rows = RowTotals(recording, self._episodes, self._start or 0)
        recovery = recording.bench["recovery"]
        self._faulty = Spans(((e.start, e.end) for e in history.episodes), recovery)
        self._gaps = Spans(((start, end) for start, end in history.gaps), recovery)

    def score(self, node: str) -> Score:
        score = Score(note=self.history.notes.get(node) or None)
        columns = self._recording.columns
        if f"{node}.alarm" in columns:
            self._diagnosis(node, score)
        if f"{node}.warning" in columns:
            self._prognosis(node, score)
        score.rmse = self._rows.rmse(node) or None
        score.nis = self._rows.mean(f"{node}.nis")
        if score.nis is not None:
            # Three sd of a mean of chi-squares, and a tenth for linearisation.
            margin = 0.1 + 3 * math.sqrt(2 / self._rows.count(f"{node}.nis"))
            score.consistent = abs(score.nis - 1) <= margin
        return score

    def _diagnosis(self, node: str, score: Score) -> None:
        verdicts, end = self.history.verdicts[node], self._recording.end
        edges = rising_edges(verdicts)
        final = verdicts[-1] if verdicts else Verdict(0.0, False)
        score.alarm_at, score.alarms = edges[0].time if edges else None, len(edges)
        score.candidates, score.sizes = list(final.candidates), self._sizes(node, end)
        if self._start is None:
            return
        score.note = score.note or self._misspelling(score.candidates)
        score.episodes = episodes = [self._episode(node, e) for e in self._episodes]
        stuck_on = self._is_false(replace(final, time=math.nextafter(end, 0)))
        score.correct = all(episode.correct for episode in episodes) and not stuck_on
        score.detection_delay = _worst([episode.detection_delay for episode in episodes])
        score.isolation_delay = _worst([episode.isolation_delay for episode in episodes])
        score.size_error = _worst([e.size_error for e in episodes if sized_faults(e.faults)])
        score.false_alarms = sum(self._is_false(e) for e in edges if e.time >= self._start)
        score.healthy_hours = self._faulty.seconds_outside(self._start, end) / 3600
        score.false_alarms_per_hour = _ratio(score.false_alarms, score.healthy_hours)
        quiet, false, missed, hit = self._rows.confusion[f"{node}.alarm"].tolist()
        score.f1 = _ratio(2 * hit, 2 * hit + false + missed) if hit + missed else None
        score.false_alarm_rate = _ratio(false, false + quiet)
        score.missed_alarm_rate = _ratio(missed, missed + hit)

    def _misspelling(self, candidates: list[str]) -> str | None:
        columns = self._recording.columns
        known = [name.removeprefix("fault.") for name in columns if name.startswith("fault.")]
        for name in (name for candidate in candidates for name in candidate.split("+")):
            if name not in (*known, LINK) and get_close_matches(name, known, cutoff=0.75):
                return unknown("fault", name, known)
        return None

    def _is_false(self, verdict: Verdict) -> bool:
        """Reporting a link that really is down is right, though nobody injected it."""
        real_gap = verdict.time in self._gaps and list(verdict.candidates) == [LINK]
        return verdict.alarm and verdict.time not in self._faulty and not real_gap

    def _episode(self, node: str, episode: Episode) -> EpisodeScore:
        score = score_episode(episode, self.history.verdicts[node])
        sizes, row = self._sizes(node, episode.end), self._rows.before[episode.end]
        errors = [
            abs(sizes[name] / true - 1)
            if name in sizes and (true := row.get(f"fault.{name}"))
            else None
            for name in sized_faults(score.faults)
        ]
        return replace(score, sizes=sizes, size_error=_worst(errors))

    def _sizes(self, node: str, end: float) -> dict[str, float]:
        prefix, row = f"{node}.size.", self._rows.before[end]
        return {name.removeprefix(prefix): row[name] for name in row if name.startswith(prefix)}

    def _prognosis(self, node: str, score: Score) -> None:
        recording = self._recording
        text = recording.bench.get("prognosis", {}).get("limit")
        limit = Condition(text) if text else None
        # A rig has no true states, so there the readings say when the limit was crossed.
        sources = {
            tag: next((c for c in (f"true.{tag}", f"fault.{tag}") if c in recording.columns), tag)
            for tag in (limit.tags if limit else ())
        }
        data = recording.read([f"{node}.warning", f"{node}.time_to_limit", *sources.values()])
        time, warning = data["time"], data[f"{node}.warning"] > 0
        score.warning_at = float(time[np.argmax(warning)]) if warning.any() else None
        if limit is None or self._start is None:
            return
        rows = ({tag: data[name][i] for tag, name in sources.items()} for i in range(len(time)))
        crossed = (now for now, row in zip(time.tolist(), rows, strict=True) if limit(row))
        score.crossing = next(crossed, None)
        onset = self._episodes[0].start if self._episodes else None
        left = data[f"{node}.time_to_limit"]
        vars(score).update(vars(score_prognosis(time, warning, left, score.crossing, onset=onset)))


def _worst(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return max(known) if known and len(known) == len(values) else None


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
