"""Turns the scorer's verdict on a trainee's report into points out of 100."""

from dataclasses import dataclass
from typing import Literal

from hil.results.scoring.episodes import Decision, Episode, score_episode
from hil.training.exercises.schema import NOTHING
from hil.training.marking.evidence import Evidence
from hil.training.shift import Shift

DIAGNOSIS, PROMPTNESS, REPAIR = 60, 20, 20
PARTIAL_CREDIT = 0.5
UPSET = 10
SECONDS_OUTSIDE_A_POINT = 30.0
MOST_FOR_TIME_OUTSIDE = 20.0

Outcome = Literal["correct", "inseparable", "wrong", "missed", "false alarm", "no report"]


@dataclass(frozen=True)
class Mark:
    outcome: Outcome
    delay: float | None
    """Seconds from the onset to the report of a fault."""
    points: dict[str, float]

    @property
    def score(self) -> int:
        return max(round(sum(self.points.values())), 0)


def mark(shift: Shift, evidence: Evidence | None) -> Mark:
    """`shift` has been run to its end. With no `evidence`, no mistake is excused."""
    site, report = shift.site, shift.reported
    outcome, delay = _judge(shift, evidence)
    credit = {"correct": 1.0, "inseparable": PARTIAL_CREDIT}.get(outcome, 0.0)
    lateness = 0.0
    if delay is not None and shift.onset is not None and delay > site.par:
        lateness = (delay - site.par) / (shift.time - shift.onset - site.par)
    left_alone = report is not None and report.answer == report.repair == NOTHING
    mended = shift.repaired_at is not None or (shift.onset is None and left_alone)
    outside = min(shift.seconds_outside / SECONDS_OUTSIDE_A_POINT, MOST_FOR_TIME_OUTSIDE)
    points = {
        "diagnosis": DIAGNOSIS * credit,
        "promptness": PROMPTNESS * credit * (1 - lateness),
        "repair": REPAIR * mended,
        "checks": -sum(check.cost for check in shift.checks),
        "limits": -outside,
    }
    if site.sheets:
        points["upsets"] = -UPSET * shift.loops.upsets
    return Mark(outcome, delay, {name: round(value, 1) + 0.0 for name, value in points.items()})


def episode_of(shift: Shift, end: float) -> Episode | None:
    """The faulty stretch, with a verdict given at `end` still inside it."""
    if shift.draw.fault is None or shift.onset is None:
        return None
    return Episode((shift.draw.fault.name,), shift.onset, end + shift.bench.period / 2)


def _judge(shift: Shift, evidence: Evidence | None) -> tuple[Outcome, float | None]:
    report, episode = shift.reported, episode_of(shift, shift.time)
    if report is None:
        return "no report", None
    alarm = report.answer != NOTHING
    if episode is None or (alarm and report.time < episode.start):
        return ("false alarm" if alarm else "correct"), None
    score = score_episode(episode, [Decision(report.time, alarm, [report.answer] * alarm)])
    if score.missed:
        return ("inseparable" if evidence and not evidence.shows_a_fault else "missed"), None
    if score.correct:
        return "correct", score.detection_delay
    # While nothing shows, every answer fits; a guess made then earns nothing.
    excused = evidence and evidence.shows_a_fault and evidence.fits(report.answer)
    return ("inseparable" if excused else "wrong"), score.detection_delay
