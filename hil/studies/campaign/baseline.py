"""Finds what got worse since an earlier campaign, beyond what chance would do.

Each score is tested for each fault and for all together, one-sided. The tests share one chance
in a hundred of a false finding (Bonferroni), and a delay, error or lead must also move by a fifth.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers import InputError
from hil.studies.campaign.journal import FORMAT, RESULT
from hil.studies.campaign.statistics import (
    MEASURES,
    OUTCOMES,
    Run,
    faulty,
    grouped,
    runs_of,
    worst_rmse,
)

ALPHA = 0.01
LEAST_GROWTH = 1.2
MAX_BYTES = 200_000_000

_LEAST_SD = 0.1
"""Of a logarithm: a few runs that happen to agree do not show that there is no noise."""
_FLOORS = {"size_error": 0.005, "rmse": 1e-9}
"""Changes well below these are nothing. For a time, it is the bench's period."""
_ANSWERS = {
    "alarms": "diagnosis",
    "size_error": "size",
    "rmse": "finite RMSE",
    "warning_lead": "warning lead",
}

Strata = list[tuple[list[Run], list[Run]]]
"""The runs before and now, for each fault, size and variation that both campaigns have."""


@dataclass(frozen=True)
class _Test:
    p: float
    matters: bool
    sentence: str


def read_baseline(path: Path) -> list[dict[str, Any]]:
    path = path / RESULT if path.is_dir() else path
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"--baseline {path}: is over 200 MB; is it the right file?")
        document = json.loads(path.read_bytes())
        if document["format"] > FORMAT:
            raise InputError(
                f"--baseline {path}: has format {document['format']}; upgrade hilbench"
            )
        records: list[dict[str, Any]] = document["runs"]
        regressions(records, records, 1.0)  # touches every field now, rather than after the runs
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"--baseline {path}: cannot read it: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"--baseline {path}: is not a campaign's result; give an earlier {RESULT}"
        ) from None
    return records


def regressions(
    before: list[dict[str, Any]], now: list[dict[str, Any]], period: float
) -> list[str]:
    tests = [
        replace(test, sentence=f"{node}: {test.sentence}")
        for node in dict.fromkeys(node for record in before for node in record["nodes"])
        for test in _node_tests(runs_of(node, before), runs_of(node, now), period)
    ]
    return [
        t.sentence + f" (p = {t.p:.1g})" * (t.p > 0)
        for t in tests
        if t.matters and t.p < ALPHA / len(tests)
    ]


def _node_tests(before: list[Run], now: list[Run], period: float) -> Iterator[_Test]:
    before, now = ([run | {"rmse": worst_rmse(run)} for run in runs] for runs in (before, now))
    old, new = (grouped(runs, "fault", "size", "variation") for runs in (before, now))
    scopes: dict[str, Strata] = {}
    for key in (key for key in old if key in new):
        scopes.setdefault(key[0], []).append((old[key], new[key]))
    if len(scopes) > 1:
        scopes["all faults"] = [pair for strata in scopes.values() for pair in strata]
    for scope, strata in scopes.items():
        sides = [[run for pair in strata for run in pair[side]] for side in (0, 1)]
        for outcome in ("detected", "correct", "unique"):
            was, is_now = ([OUTCOMES[outcome](run) for run in faulty(side)] for side in sides)
            yield from _rate_test(f"{scope} {outcome}", was, is_now)
        for measure in (*MEASURES, "rmse", "warning_lead"):
            yield from _growth_test(scope, measure, strata, _FLOORS.get(measure, period))
        for name, answer in _ANSWERS.items():
            had, has = ([run.get(name) is not None for run in side] for side in sides)
            lost = all(run.get(name) is None for run in now)  # which is no matter of chance
            for test in _rate_test(f"{scope} had a {answer}", had, has):
                yield replace(test, p=0.0) if lost else test
    yield from _false_alarm_test(before, now)


def _rate_test(what: str, old: list[bool], new: list[bool]) -> Iterator[_Test]:
    """Fisher's exact test. Where every run went the same way, there is nothing to test."""
    from scipy.stats import hypergeom

    if old and new and len({*old, *new}) > 1:
        p = hypergeom.cdf(sum(new), len(old) + len(new), sum(old) + sum(new), len(new))
        text = f"{what} in {sum(new)} of {len(new)} runs, from {sum(old)} of {len(old)}"
        yield _Test(float(p), True, text)


def _growth_test(scope: str, measure: str, strata: Strata, floor: float) -> Iterator[_Test]:
    """Student's t test on logarithms, within strata."""
    from scipy.special import stdtr

    pairs = [[_logarithms(runs, measure, floor) for runs in pair] for pair in strata]
    pairs = [pair for pair in pairs if all(len(side) for side in pair)]
    freedom = sum(len(old) + len(new) - 2 for old, new in pairs)
    if freedom < 1:
        return
    weights = [1 / (1 / len(old) + 1 / len(new)) for old, new in pairs]
    was, is_now = np.average([[side.mean() for side in p] for p in pairs], 0, weights)
    variance = sum(side.var() * len(side) for pair in pairs for side in pair) / freedom
    loss, verb = (was - is_now, "fell") if measure == "warning_lead" else (is_now - was, "grew")
    t = loss / math.sqrt(max(variance, _LEAST_SD**2) / sum(weights))
    old, new = (max(math.exp(mean) - floor, 0) for mean in (was, is_now))
    change = f"{old:.1%} to {new:.1%}" if measure == "size_error" else f"{old:.3g} to {new:.3g}"
    unit = " s" * (measure not in _FLOORS)
    text = f"{scope} typical {measure.replace('_', ' ')} {verb} from {change}{unit}"
    yield _Test(float(stdtr(freedom, -t)), loss >= math.log(LEAST_GROWTH), text)


def _logarithms(runs: list[Run], measure: str, floor: float) -> Any:
    """An answer that never came counts as coming at the fault's end."""
    values = [run.get(measure) for run in runs]
    if measure.endswith("delay"):
        ends = (run["faulty_seconds"] or None for run in runs)
        values = [end if value is None else value for value, end in zip(values, ends, strict=True)]
    return np.log([value + floor for value in values if value is not None])


def _false_alarm_test(before: list[Run], now: list[Run]) -> Iterator[_Test]:
    """With equal rates, false alarms fall to each campaign in proportion to its healthy hours."""
    from scipy.stats import binom

    (old, new), (old_hours, new_hours) = (
        [sum(run[key] or 0 for run in runs) for runs in (before, now)]
        for key in ("false_alarms", "healthy_hours")
    )
    if old + new and old_hours and new_hours:
        p = binom.sf(new - 1, old + new, new_hours / (old_hours + new_hours))
        text = f"{new} false alarms in {new_hours:.3g} h, from {old} in {old_hours:.3g} h"
        yield _Test(float(p), True, text)
