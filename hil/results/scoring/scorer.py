"""Scores every node of a recording, and holds each against its limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from drivers.errors import unknown
from hil.bench.conditions import Condition
from hil.bench.config.bench import Limits
from hil.results.recording.recording import Recording
from hil.results.scoring.alarm_time import score_alarm_time
from hil.results.scoring.episodes import (
    LABELLED,
    LINK,
    Episode,
    EpisodeScore,
    rising_edges,
    score_episode,
)
from hil.results.scoring.history import History
from hil.results.scoring.limits import broken_limits, empty_limits, sized_faults, unjudged_limits
from hil.results.scoring.prognosis import score_prognosis
from hil.results.scoring.ramps import synonyms, with_ramps
from hil.results.scoring.requirements import requirement_failures, score_requirements
from hil.results.scoring.result import Result, Score
from hil.results.scoring.rows import RowTotals
from plants.faults import FaultId, shipped_kinds

_NO_TIMING = dict.fromkeys(("scans", "overruns", "lateness_p50_ms", "lateness_p99_ms"))


def score_recording(recording: Recording) -> Result:
    document, scorer = recording.document, _Scorer(recording)
    history = scorer.history
    nodes = {name: scorer.score(name) for name in recording.bench["nodes"]}
    judged = document["scored_from"] is not None
    limits = recording.bench["limits"] if judged and not document.get("error") else {}
    limits = {name: Limits(**table) for name, table in limits.items() if Limits(**table).given}
    tables = recording.bench.get("requirements", {}).values()
    required = not all(table.get("advisory") for table in tables)
    failures = [
        f"{name} never began: the run ended before its time or condition"
        for name in (document.get("unstarted", ()) if limits or required else ())
    ]
    for name in limits:
        failures += (f"{name}: {problem}" for problem in scorer.judge(nodes[name], limits[name]))
    requirements = score_requirements(recording, history)
    if not document.get("error"):
        failures[:0] = requirement_failures(requirements, recording.bench)
    return Result(
        bench=document["bench"],
        seed=document["seed"],
        faults=scorer.faults,
        nodes=nodes,
        timing=_NO_TIMING | document.get("timing", {}) | {"scans": recording.rows},
        failures=failures,
        error=document.get("error"),
        link={"gaps": history.gaps, "counters": document.get("link", {}).get("counters", {})},
        trips=history.trips,
        reconfigurations=history.reconfigurations,
        folder=recording.folder,
        failed_sensors=history.failed_sensors,
        judged=judged,
        requirements=requirements,
    )


class _Scorer:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._start: float | None = recording.document["scored_from"]
        self.history = history = History(recording)
        self.faults = with_ramps(history.faults, recording)
        self._synonyms = synonyms(self.faults)
        self._episodes = [e for e in history.episodes if e.end > (self._start or 0)]
        self._rows = RowTotals(recording, self._episodes, self._start or 0)
        self._recovery: float = recording.bench["recovery"]
        self._stated: list[str] = recording.document.get("stated_faults", [])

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
            complete = None not in (score.rmse or {}).values()
            score.consistent = complete and abs(score.nis - 1) <= margin
        return score

    def judge(self, score: Score, limits: Limits) -> Iterator[str]:
        document = self._recording.document
        faults = [name for episode in self._episodes for name in episode.faults]
        onset = self._episodes[0].start if faults else None
        yield from broken_limits(score, limits, onset, self._stated)
        score.unjudged = unjudged_limits(score, limits, faults, self._stated)
        expected = document.get("fault_expected", f"fault.{LABELLED}" in self._recording.columns)
        yield from empty_limits(score.unjudged, limits, expected, logged="log" in document)

    def _diagnosis(self, node: str, score: Score) -> None:
        decisions, end = self.history.decisions[node], self._recording.end
        edges = rising_edges(decisions)
        score.alarm_at, score.alarms = edges[0].time if edges else None, len(edges)
        score.candidates = list(decisions[-1].candidates) if decisions else []
        score.sizes = self._sizes(node, end)
        if self._start is None:
            return
        score.note = score.note or self._misspelling(score.candidates)
        score.episodes = episodes = list(self._scored_episodes(node))
        score.correct = all(episode.correct for episode in episodes)
        score_alarm_time(score, node, self.history, self._start, end, self._recovery)
        score.detection_delay = _worst([episode.detection_delay for episode in episodes])
        score.isolation_delay = _worst([episode.isolation_delay for episode in episodes])
        sized = (episode for episode in episodes if sized_faults(episode.faults, self._stated))
        score.size_error = _worst([episode.size_error for episode in sized])
        _, false, missed, hit = self._rows.confusion[f"{node}.alarm"].tolist()
        score.f1 = 2 * hit / (2 * hit + false + missed) if hit + missed else None

    def _misspelling(self, candidates: list[str]) -> str | None:
        columns = self._recording.columns
        known = [name.removeprefix("fault.") for name in columns if name.startswith("fault.")]
        for name in (name for candidate in candidates for name in candidate.split("+")):
            if name not in (*known, LINK) and get_close_matches(name, known, cutoff=0.75):
                return unknown("fault", name, known)
        return None

    def _scored_episodes(self, node: str) -> Iterator[EpisodeScore]:
        # With no plant there is no library, so a node cannot know a stated fault's name.
        also_right = ["unknown"] * (bool(self._stated) and "plant" not in self._recording.bench)
        last: EpisodeScore | None = None
        for episode in self._episodes:
            # A rightly raised alarm need not drop for one more fault, nor for the same one's pause.
            carried = False
            if last and not last.missed:
                pause = self._recovery if set(last.faults) & set(episode.faults) else 0
                carried = episode.start - last.end <= pause
            last = score_episode(
                episode, self.history.decisions[node], carried, also_right, self._synonyms
            )
            sizes, row = self._sizes(node, episode.end), self._rows.before[episode.end]
            found = self._converted(sizes, episode) | sizes
            errors = [
                abs(found[name] / true - 1)
                if name in found and (true := row.get(f"fault.{name}"))
                else None
                for name in sized_faults(last.faults, self._stated)
            ]
            yield replace(last, sizes=sizes, size_error=_worst(errors))

    def _converted(self, sizes: dict[str, float], episode: Episode) -> dict[str, float]:
        """A drift's rate from the bias that it has grown to, and a ramped bias from a drift's."""
        converted = {}
        for other in sizes.keys() & self._synonyms.keys():
            name = self._synonyms[other]
            starts = [
                f["start"] for f in self.faults if f["name"] == name and f["start"] < episode.end
            ]
            if starts:
                age, is_rate = (
                    episode.end - max(starts),
                    shipped_kinds()[FaultId.parse(name).kind].rate_of,
                )
                converted[name] = sizes[other] / age if is_rate else sizes[other] * age
        return converted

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
