"""Checks that a requirement names only signals which the run will record."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches

from drivers.errors import InputError, unknown
from hil.bench.config.bench import Bench
from hil.bench.config.problems import at
from hil.bench.controllers import has_schema
from hil.bench.formulas import Formula
from plants import Plant

_TRUTHS = ("true.", "fault.")
_ANSWERS = ("alarm", "warning", "time_to_limit", "earliest", "latest", "nis", "statistic")


def check_requirements(bench: Bench, signals: Collection[str], plant: Plant | None) -> None:
    """`signals` are the tags, and whatever there is of the truth and `controller.NAME`."""
    known = {*signals, "time", "link_ok"}
    for name, requirement in bench.requirements.items():
        for key, formula in () if requirement.advisory else requirement.formulas.items():
            with at("requirements", name, key):
                for tag in sorted(formula.tags - known):
                    _check_other(tag, bench, signals, plant, name)


def check_alarm(bench: Bench, signals: Collection[str], plant: Plant | None) -> None:
    """The FMEA's. It stands for what the plant can notice, so it may use no truth."""
    with at("fmea", "alarm"):
        for tag in sorted(Formula(bench.fmea.alarm).tags) if bench.fmea.alarm else ():
            if tag.startswith(_TRUTHS):
                raise InputError(f"no real alarm could know {tag}; use a measured tag")
            if tag not in (*signals, "time", "link_ok"):
                _check_other(tag, bench, signals, plant, "")


def _check_other(
    tag: str, bench: Bench, signals: Collection[str], plant: Plant | None, name: str
) -> None:
    owner, dot, _ = tag.partition(".")
    if dot and owner == "controller" and bench.controller and not has_schema(bench):
        return
    answers = _usual_answers(bench, signals, plant)
    if dot and owner in bench.nodes:
        # A node may give any signal, so only a slip of the pen on one of ours can be told now.
        own = [answer.partition(".")[2] for answer in answers if answer.startswith(f"{owner}.")]
        close = get_close_matches(tag.partition(".")[2], own, n=1, cutoff=0.8)
        if tag not in answers and close and ":" not in bench.nodes[owner].type:
            raise InputError(unknown("tag", tag, [f"{owner}.{close[0]}"]))
    elif tag.startswith(_TRUTHS) and not any(s.startswith(f"{owner}.") for s in signals):
        raise InputError(
            f"{tag} is a truth, which only a simulation knows; use a measured tag, "
            f"or drop the requirement with --set requirements.{name}=false"
        )
    else:
        raise InputError(unknown("tag", tag, [*signals, *answers]))


def _usual_answers(bench: Bench, signals: Collection[str], plant: Plant | None) -> list[str]:
    faults = [name.removeprefix("fault.") for name in signals if name.startswith("fault.")]
    faults += [fault.name for fault in plant.fault_library] if plant else []
    faults += "unknown", "healthy", "link"
    names = [*_ANSWERS, *(f"{kind}.{fault}" for kind in ("p", "size", "names") for fault in faults)]
    return [f"{node}.{name}" for node in bench.nodes for name in names]
