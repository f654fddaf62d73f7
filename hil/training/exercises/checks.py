"""Checks that a site fits its bench, and an exercise its site."""

import math
import re
from collections.abc import Collection

from drivers.errors import InputError
from hil.bench.config.faults import FaultSettings
from hil.bench.config.problems import Problem, at, require_one_of
from hil.bench.fault_catalogue import check_fault
from hil.bench.process import is_steppable
from hil.bench.tags import BenchTags
from hil.engine.engine import Engine
from hil.results.scoring.episodes import LABELLED
from hil.training.exercises.recordings import recorded_engine
from hil.training.exercises.schema import MAX_SCANS, NOTHING, Exercise, Site, answer_for
from hil.training.loops.faults import KINDS
from hil.training.loops.sheets import loop_faults
from hil.training.panel.panel import Panel


def check_site(site: Site) -> None:
    if site.recorded:
        _check_recorded_site(site)
    else:
        _check_simulated_site(site)
    labels = [failure.label for failure in site.failures.values()]
    for name, failure in site.failures.items():
        with at("failures", name):
            for other in failure.unlike:
                require_one_of("failure", other, sorted(site.failures))
            if labels.count(failure.label) > 1:
                raise InputError("another failure has the same `what` and `where`; reword one")


def check_exercise(exercise: Exercise) -> None:
    site = exercise.site
    wanted, unwanted = ("recordings", "faults") if site.recorded else ("faults", "recordings")
    if getattr(exercise, unwanted):
        flag = str(not site.recorded).lower()
        raise Problem((unwanted,), f"these need a site with recorded = {flag}")
    if not getattr(exercise, wanted):
        raise Problem((wanted,), f"this key is missing; add a [[{wanted}]] table")
    with at("onset"):
        if not (exercise.onset[0] >= 0 and exercise.onset[1] + site.par <= site.duration):
            latest = site.duration - site.par
            raise InputError(f"must lie from 0 to {latest:g} s, to leave time to find the fault")
    if site.recorded:
        return
    bench = site.healthy_bench()
    in_loops = loop_faults(site.sheets)
    catalogue = BenchTags.of(bench, bench.model()).faults | in_loops
    for index, fault in enumerate(exercise.faults):
        with at("faults", index):
            for size in fault.sizes:
                for sign in (1, -1) if fault.either_sign else (1,):
                    check_fault(FaultSettings(name=fault.name, size=sign * size), catalogue, ())
                if (kind := in_loops.get(fault.name)) and abs(size) < KINDS[kind.id.kind].least:
                    least = f"{KINDS[kind.id.kind].least:g} {kind.unit}"
                    raise InputError(f"no tool is sure to find less than {least}; raise `size`")
            if answer_for(fault.name) not in site.failures:
                raise InputError(
                    f"a trainee could not report {fault.name}; choose from "
                    f"{', '.join(site.failures)}, or add it to the site's [failures]"
                )


def check_drawing(exercise: Exercise) -> None:
    site = exercise.site
    if site.diagram is not None:
        played = site.recorded and recorded_engine(site, exercise.draw(0))
        with at("site", "diagram"), played or Engine(site.healthy_bench()) as engine:
            Panel(engine, site.limits, site.diagram).check_diagram(site.failures)


def _check_recorded_site(site: Site) -> None:
    """Its failures are whatever really happened, so the bench need not know them."""
    if site.sheets:
        raise Problem(("recorded",), "a recording has no loops to measure; leave them out")
    with at("bench"):
        site.healthy_bench()
    for name in site.failures:
        if (
            not re.fullmatch(r"[\w-]+", name)
            or answer_for(name) != name
            or name in (NOTHING, LABELLED)
        ):
            raise Problem(("failures", name), "this cannot be a failure's name; use another word")
    for name, check in site.checks.items():
        with at("checks", name):
            if check.reads is not None:
                raise InputError("a log holds no true values to read; use `finds`")
            for fault in check.finds:
                require_one_of("failure", fault, sorted(site.failures))


def _check_simulated_site(site: Site) -> None:
    with at("bench"):
        bench = site.healthy_bench()
        plant = bench.model()
        if plant is None or not is_steppable(bench):
            raise InputError(
                "must be a simulation, as every trainee gets a plant of their own; "
                "for exercises on logs, add recorded = true"
            )
    with at("duration"):
        if site.duration / bench.period > MAX_SCANS:
            longest = MAX_SCANS * bench.period
            raise InputError(f"a shift has at most {MAX_SCANS} scans, which is {longest:g} s here")
    tags = BenchTags.of(bench, plant)
    sensors = [y.name for y in plant.outputs]
    for name in site.limits:
        require_one_of("tag", name, sorted([*sensors, *tags.driven]), "limits", name)
    _check_loops(site, tags, sensors)
    faults = [*tags.faults, *loop_faults(site.sheets)]
    answers = sorted({answer_for(name) for name in faults})
    readable = sorted([*sensors, *tags.driven, *(p.name for p in plant.parameters)])
    for name, check in site.checks.items():
        with at("checks", name):
            if check.reads is not None:
                require_one_of("value", check.reads, readable)
            if check.plus is not None:
                require_one_of(
                    "process fault", check.plus, sorted(f.name for f in plant.process_faults)
                )
            for fault in check.finds:
                require_one_of("fault", fault, answers)
    for name in site.failures:
        require_one_of("fault", name, answers, "failures", name)


def _check_loops(site: Site, tags: BenchTags, sensors: Collection[str]) -> None:
    names = [sheet.name for sheet in site.sheets.values()]
    tables = ("measurements", "sensor", sensors), ("outputs", "actuator", tags.driven)
    for table, role, known in tables:
        for name, sheet in getattr(site, table).items():
            with at(table, name):
                require_one_of(role, name, known)
                tag = tags.operator[name]
                if tag.data_type != "real":
                    raise InputError(f"{name} is not analogue, so it has no 4–20 mA loop")
                if role == "actuator" and math.isinf(tag.high - tag.low):
                    raise InputError(f"give {name} a range in the plant, for 4 and 20 mA to mean")
                if names.count(sheet.name) > 1:
                    raise InputError(f"another loop is named {sheet.name}; rename one")
    in_loops = loop_faults(site.sheets)
    for name, fault in tags.faults.items():
        if name in in_loops:
            raise InputError(f"the bench's fault {name} has the name of a loop's; rename it")
        if name in site.failures and fault.equation and fault.id.target in site.sheets:
            raise Problem(("failures", name), "no meter could find it; use its loop's own faults")
