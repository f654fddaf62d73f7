"""What marked shifts say of a trainee: what to practise next, and which faults they confuse."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from hil.training.exercises.schema import NOTHING, Draw, Exercise, answer_for

EXTRA_WEIGHT = 4.0
"""What is always got wrong is drawn up to this many times more than it otherwise would be."""
_MISS = {"correct": 0.0, "inseparable": 0.5}
_CANDIDATES = 100

MarkedShift = Mapping[str, Any]
"""One of the store's results, with its `site`, and as `truth` what had failed by its report."""


def marked_shifts(
    results: Iterable[Mapping[str, Any]], exercises: Mapping[str, Exercise]
) -> list[MarkedShift]:
    """Oldest first, from the store's results. A name is one person, whatever its capitals."""
    names: dict[str, str] = {}
    shifts: list[MarkedShift] = []
    for row in sorted(results, key=lambda row: row["attempt"]):
        if row["state"] == "marked":
            name = names.setdefault(row["trainee"].casefold(), row["trainee"])
            exercise = exercises.get(row["exercise"])
            site = exercise.site.title if exercise else row["exercise"]
            truth = NOTHING if row["outcome"] == "false alarm" else answer_for(row["fault"])
            shifts.append({**row, "trainee": name, "site": site, "truth": truth})
    return shifts


def draw_practice(
    exercises: Sequence[Exercise], history: Iterable[MarkedShift], chance: random.Random
) -> tuple[Exercise, Draw]:
    """Makes many ordinary draws and picks one, favouring what `history` shows to be weak."""
    missed = _recent_misses(history)
    chosen = chance.choices(exercises, k=_CANDIDATES)
    draws = [(exercise, exercise.draw(chance.getrandbits(48))) for exercise in chosen]
    weights = [1 + EXTRA_WEIGHT * missed[e.site.title, draw.answer] for e, draw in draws]
    return chance.choices(draws, weights)[0]


def progress(shifts: Sequence[MarkedShift], exercises: Iterable[Exercise]) -> list[dict[str, Any]]:
    """For each site, how often each truth got each answer: from the class, and from each person."""
    failures = {exercise.site.title: exercise.site.failures for exercise in exercises}
    grouped: dict[str, dict[str, list[MarkedShift]]] = defaultdict(lambda: defaultdict(list))
    for shift in shifts:
        grouped[shift["site"]][shift["trainee"]].append(shift)
    return [
        {
            "site": title,
            "labels": {name: failure.label for name, failure in failures.get(title, {}).items()},
            "class": _summary([shift for own in people.values() for shift in own]),
            "people": [
                {"name": n, **_summary(people[n])} for n in sorted(people, key=str.casefold)
            ],
        }
        for title, people in sorted(grouped.items())
    ]


def _recent_misses(history: Iterable[MarkedShift]) -> defaultdict[tuple[str, str], float]:
    """From 0 to 1, by site and answer. Each shift counts as much as all those before it.

    A fault that was named wrongly counts too, so that both of two look-alikes come up.
    """
    missed: defaultdict[tuple[str, str], float] = defaultdict(float)
    for shift in history:
        for name in {shift["truth"]} | ({shift["answer"] or NOTHING} - {NOTHING}):
            key = shift["site"], name
            missed[key] = (missed[key] + _MISS.get(shift["outcome"], 1.0)) / 2
    return missed


def _summary(shifts: Sequence[MarkedShift]) -> dict[str, Any]:
    counts = Counter((shift["truth"], shift["answer"]) for shift in shifts)
    return {
        "shifts": len(shifts),
        "correct": sum(shift["outcome"] == "correct" for shift in shifts),
        "score": round(fmean(shift["score"] for shift in shifts)),
        "answers": [{"truth": t, "answer": a, "count": n} for (t, a), n in counts.most_common()],
    }
