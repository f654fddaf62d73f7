"""Checks that the tables of a bench fit each other: every tag, fault and node named exists."""

import math
import re
from collections.abc import Mapping

from drivers import InputError, Tag
from hil.bench.conditions import Condition
from hil.bench.config.bench import Bench
from hil.bench.config.control import Programme
from hil.bench.config.disturbance import DisturbanceSource
from hil.bench.config.options import call_with_options
from hil.bench.config.problems import at, require_one_of
from hil.bench.config.shipped import locate_node
from hil.bench.controllers import controller_class, controller_signals
from hil.bench.disturbances import disturbance_tags
from hil.bench.fault_catalogue import check_fault, fault_kinds
from hil.bench.foreign import FOREIGN, ForeignOptions
from hil.bench.loading.requirement_checks import check_requirements
from hil.bench.process import is_steppable
from hil.bench.tags import BenchTags
from plants import Plant
from plants.model.plant import require_known


def check_bench(bench: Bench) -> None:
    plant = _check_plant(bench)
    _check_nodes(bench)
    with at("fault_kinds"):
        fault_kinds(bench)
    if bench.controller:
        with at("controller", "type"):
            controller_class(bench)
    if not bench.has_process:
        return
    with at("process" if bench.process else "device" if bench.device else "plant"):
        tags = BenchTags.of(bench, plant)
    if bench.device:
        with at("period"):
            bench.device.check_period(bench.period)
    _check_control(bench, tags.process)
    with at("controller"):
        if bench.controller and tags.driven and "controller" in bench.nodes:
            raise InputError("a node is called that too, so their signals clash; rename it")
        own = controller_signals(bench, tags)
    _check_disturbances(bench, plant)
    check_requirements(bench, [*tags.image, *tags.instructor, *own], plant)
    for index, fault in enumerate(bench.faults):
        with at("faults", index):
            check_fault(fault, tags.faults, [*tags.operator, *tags.truths])
    for name in bench.probing.moves if bench.probing else ():
        with at("probing", "moves", name):
            require_one_of("set point", name, [f"{sensor}_sp" for sensor in bench.loops])
    if bench.prognosis and plant:
        with at("prognosis", "limit"):
            Condition(bench.prognosis.limit).require(
                [quantity.name for quantity in (*plant.states, *plant.fault_library)]
            )


def _check_plant(bench: Bench) -> Plant | None:
    if bench.plant is None:
        return None
    with at("plant", "type"):
        plant = bench.plant.unadjusted()
    with at("plant", "sensors"):
        plant = plant.fitted(bench.plant.sensors)
    for table, settings in (("plant", bench.plant), ("simulation", bench.simulation)):
        for kind in ("parameters", "noise", "disturbance", "initial"):
            for name, value in getattr(settings, kind).items():
                with at(table, kind, name):
                    plant.adjusted(**{kind: {name: value}})
    for name in bench.plant.uncertain:
        with at("plant", "uncertain", name):
            require_known("parameter", [name], plant.all_parameters)
    return bench.plant.apply(plant)


def _check_nodes(bench: Bench) -> None:
    for name, node in bench.nodes.items():
        with at("nodes", name):
            if not re.fullmatch(r"[A-Za-z][\w-]*", name) or name in ("fault", "true"):
                raise InputError("name a node with letters, digits, _ and -, but not fault or true")
            if node.type == FOREIGN:
                call_with_options(ForeignOptions, node.options)
            else:
                with at("type"):
                    locate_node(node.type)
        with at("nodes", name, "period"):
            if node.type == FOREIGN and node.period:
                raise InputError("a foreign program answers every scan; remove its period")
            scans = (node.period or bench.period) / bench.period
            if not math.isclose(scans, round(scans)):
                raise InputError(f"must be a multiple of the scan period, {bench.period:g} s")
    for name in bench.limits:
        require_one_of("node", name, bench.nodes, "limits", name)


def _check_control(bench: Bench, process: Mapping[str, Tag]) -> None:
    sensors = [name for name, tag in process.items() if tag.role == "sensor"]
    actuators = [name for name, tag in process.items() if tag.role == "actuator"]
    measured = [name for name, tag in process.items() if tag.role == "disturbance"]
    if not (is_steppable(bench) or any(process[name].writable for name in actuators)):
        return  # somebody else is in control, so inherited loops and interlocks stand idle
    driven = list(bench.commands)
    for name, loop in bench.loops.items():
        require_one_of("sensor", name, sensors, "loops", name)
        with at("loops", name, "output"):
            require_one_of("actuator", loop.output, actuators)
            if loop.output in driven:
                raise InputError(f"{loop.output} already has a loop or a command; remove one")
            driven.append(loop.output)
        with at("loops", name, "setpoint"):
            _require_in_range(loop.setpoint, process[name])
    for name, command in bench.commands.items():
        with at("commands", name):
            if name in measured:
                raise InputError(f"{name} is a disturbance; move it to [disturbances]")
            require_one_of("actuator", name, actuators)
            _require_in_range(command, process[name])
    readings = {name: process[name] for name in sensors + measured}
    for name, interlock in bench.interlocks.items():
        with at("interlocks", name, "when"):
            _require_reachable(Condition(interlock.when), readings)
        for actuator, value in (interlock.set or {}).items():
            with at("interlocks", name, "set", actuator):
                require_one_of("actuator", actuator, actuators)
                _require_in_range(value, process[actuator])


def _check_disturbances(bench: Bench, plant: Plant | None) -> None:
    for name, source in (bench.disturbances or {}).items():
        with at("disturbances", name):
            known = disturbance_tags(plant) if plant else {}
            require_one_of("disturbance", name, known)
            if DisturbanceSource.of(source).programmed:
                _require_in_range(source, known[name])


def _require_reachable(condition: Condition, sensors: Mapping[str, Tag]) -> None:
    for name, threshold in condition.require(sensors).thresholds:
        if (tag := sensors.get(name)) and not tag.low <= threshold <= tag.high:
            raise InputError(
                f"{name} reads from {tag.low:g} to {tag.high:g}, so it never crosses "
                f"{threshold:g}; move the threshold into that range"
            )


def _require_in_range(setting: float | Programme, tag: Tag) -> None:
    lowest, highest = Programme.of(setting).extremes
    if lowest < tag.low or highest > tag.high:
        raise InputError(f"must stay from {tag.low:g} to {tag.high:g} {tag.unit}".rstrip())
