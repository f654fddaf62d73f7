"""The soft PLC: one scan, and the two channels through which everybody else sees it."""

from __future__ import annotations

import math
import threading
from array import array
from collections.abc import Callable, Mapping, Sequence

from drivers import Link, Quality, Sample, Tag, WriteRefused
from hil.bench.config.bench import Bench
from hil.bench.config.faults import FaultSettings
from hil.bench.process import Process
from hil.bench.tags import BenchTags
from hil.engine.control import ControlTask
from hil.engine.faults.injector import HEALTHY, Injector
from hil.engine.faults.manual import Ask, ManualFaults, made_by_hand
from hil.engine.faults.signals import SignalFaults
from hil.engine.interlocks import Interlocks
from hil.engine.scan import Scan


class Channel(Link):
    """A view of the soft PLC that any thread may use."""

    def __init__(
        self,
        tags: Mapping[str, Tag],
        read: Callable[[], Sample],
        write: Callable[[Mapping[str, float]], None],
    ) -> None:
        self.tags, self._read, self._write = tags, read, write

    def read(self) -> Sample:
        return self._read()

    def write(self, values: Mapping[str, float]) -> None:
        self.check(values)
        self._write({name: self.tags[name].cast(float(value)) for name, value in values.items()})


class SoftPlc:
    """Controls a process and injects faults into it. `scan` counts from 1; before it, 0."""

    def __init__(self, bench: Bench, tags: BenchTags, process: Process, ask: Ask) -> None:
        self.operator = Channel(tags.operator, lambda: self._image, self._operate)
        self.instructor = Channel(tags.instructor, self._instructor_image, self._instruct)
        self.control = ControlTask(bench, tags, process.read().values)
        self.written = threading.Event()
        """Set after each write on the operator channel."""
        self.imposed: Mapping[str, float] = {}
        """The sizes of faults that a caller works out scan by scan, beside the scheduled ones."""
        self._process, self._driven, self._truths = process, tags.driven, list(tags.truths)
        self._lock = threading.Lock()

        self._read = [n for n in tags.operator if n in tags.process and n not in self._driven]
        self._shut = {n: 0.0 for n, t in tags.process.items() if t.role == "fault" and t.writable}
        own = tags.own
        signals = [tag for name, tag in tags.operator.items() if name not in own]
        whole = [(tag.name, tag.cast) for tag in signals if tag.data_type != "real"]
        self._whole_read = [pair for pair in whole if pair[0] in self._read]
        self._whole_driven = [pair for pair in whole if pair[0] not in self._read]
        self._float32 = [t.name for t in signals if (t.data_type, t.type) == ("real", "float32")]
        self._float32_cell = array("f", [0.0])
        self._largest = 3.4e38 if self._float32 else math.inf
        self._counts_scans = "scan" in own
        self._interlocks = Interlocks(
            bench.interlocks, self._driven, tags.sensors, tags.needed(bench)
        )
        self._passing: dict[str, float] = {}
        self._answers = {name: tag.cast(0.0) for name, tag in tags.answers.items()}

        self._injector = Injector(tags.faults, bench.seed, [*tags.operator, *self._truths])
        self._input_faults = SignalFaults(tags, bench.seed, driven=False)
        self._output_faults = SignalFaults(tags, bench.seed, driven=True)
        by_hand = made_by_hand(tags)
        self._by_hand = ManualFaults(by_hand, ask) if by_hand else None
        self._switched: dict[str, float] = {}
        for fault in bench.faults:
            self._injector.schedule(fault)

        self._scans = 0
        values = {name: tag.cast(0.0) for name, tag in tags.operator.items()}
        values |= dict.fromkeys(self._read, math.nan)
        self._image = Sample(0.0, values, dict.fromkeys(self._read, Quality.BAD))
        self.last = Scan(self._image, HEALTHY, dict.fromkeys(self._truths, math.nan))

    def schedule(self, fault: FaultSettings) -> None:
        with self._lock:
            self._injector.schedule(fault)

    def set_manual(self, actuator: str, manual: bool) -> None:
        """Takes one actuator out of automatic control, or gives it back."""
        with self._lock:
            self.control.set_manual(actuator, manual)

    def in_manual(self, actuator: str) -> bool:
        return actuator in self.control.manual

    def scan(self, time: float) -> Scan:
        # The process and the controller may be across a wire, so neither is called under the
        # lock: a slow one must stall no client.
        control, raw = self.control, self._process.read()
        with self._lock:
            faults = self._injector.update(time, self._image.values, raw.values)
            if self._by_hand:
                faults = self._by_hand.confirmed(faults)
            faults = faults.with_added(self.imposed)
            switched = self._switched
            forced, tripped = self._interlocks.forced(raw), self._interlocks.latched
            inputs = self._inputs(time, raw, faults.sizes)
        commands = control.decide(inputs, forced) if self._driven else {}
        if control.failure:
            forced = {name: tag.safe for name, tag in self._driven.items()} | forced
        with self._lock:
            control.accept(commands)
            self._image = image = self._compose(inputs, forced, tripped)
            outputs = self._outputs(image, faults.sizes) | forced
            truth = {name: raw.values[name] for name in self._truths}
            self.last = scan = Scan(image, faults, truth, tripped, outputs, raw.values)
            if control.host:
                scan.controller_signals = control.host.signals
                scan.controller_note = control.host.note
            if switched and self._switched is switched:
                self._switched = {}
        if outputs:
            self._process.write(outputs)
        return scan

    def _inputs(self, time: float, raw: Sample, sizes: Mapping[str, float]) -> Sample:
        """What the controller sees: faulty readings, the set points and the last commands."""
        read = raw.values
        values = {name: read[name] for name in self._read}
        self._input_faults.apply(values, sizes, time)
        flags = {}
        if not sum(map(abs, values.values())) < self._largest:  # false for NaN too
            flags = {
                n: Quality.BAD for n, value in values.items() if not abs(value) < self._largest
            }
            values |= dict.fromkeys(flags, math.nan)
        for name, cast in self._whole_read:
            values[name] = cast(values[name])
        if self._driven:
            values |= self.control.commands
            values |= self.control.setpoints_at(time)
        values["time"] = time
        if not raw.flags:
            return Sample(time, values, flags)
        flags |= {name: raw.flags[name] for name in self._read if name in raw.flags}
        return Sample(time, values, flags, {name: raw.age(name) for name in flags})

    def _compose(self, inputs: Sample, forced: dict[str, float], tripped: Sequence[str]) -> Sample:
        control = self.control
        values = {**inputs.values, **control.commands, **forced, **control.setpoints}
        if rounded := self._float32:  # as the wires do, so that every link carries the same bits
            cell = self._float32_cell
            for name in rounded:
                cell[0] = values[name]
                values[name] = cell[0]
        for name, cast in self._whole_driven:
            values[name] = cast(values[name])
        self._scans += 1
        if self._counts_scans:
            values["scan"] = self._scans % 2**32
        if self._driven:
            values["auto"], values["tripped"], values["reset"] = control.auto, bool(tripped), False
        values |= self._answers
        return Sample(inputs.time, values, inputs.flags, inputs.ages)

    def _outputs(self, image: Sample, sizes: Mapping[str, float]) -> dict[str, float]:
        values, outputs = image.values, {}
        for name, tag in self._driven.items():
            # Rounding to float32 may have taken a command a hair out of its range.
            value = values[name]
            outputs[name] = tag.low if value < tag.low else tag.high if value > tag.high else value
        if self._output_faults.apply(outputs, sizes, image.time):
            limited = self._process.limited(outputs)
            outputs = {name: self._driven[name].cast(value) for name, value in limited.items()}
        outputs |= self._shut
        for name in sizes:
            if name in self._shut:
                outputs[name] = sizes[name]
        if self._passing:
            outputs |= self._passing
            self._passing = {}
        return outputs

    def _operate(self, values: Mapping[str, float]) -> None:
        with self._lock:
            for name in values:
                if name in self._driven and values.get("auto", not self.in_manual(name)):
                    raise WriteRefused(f"{name} is under automatic control; write auto = 0 first")
            shown = {}
            for name, value in values.items():
                if name in self._driven:
                    self.control.commands[name] = value
                elif name in self._read:
                    self._passing[name] = value
                elif name == "reset":
                    if value:
                        self._interlocks.reset()
                else:
                    shown[name] = self._set(name, value)
            # Settings read back at once. Commands show from the scan that gives them.
            image = self._image
            self._image = Sample(image.time, {**image.values, **shown}, image.flags, image.ages)
        self.written.set()

    def _set(self, name: str, value: float) -> float:
        if self.operator.tags[name].data_type == "real":
            value = array("f", [value])[0]
        if name in self._answers:
            self._answers[name] = value
        elif name == "auto":
            self.control.set_auto(bool(value))
        else:
            self.control.write_setpoint(name, value)
        return value

    def _instruct(self, values: Mapping[str, float]) -> None:
        with self._lock:
            for name, size in values.items():
                tag = self.instructor.tags[name]
                # Seven digits undo the trip through float32, so that 0.02 is recorded as such.
                size = min(max(float(f"{size:.7g}"), tag.low), tag.high)
                self._injector.switch(name.removeprefix("fault."), size, self._image.time)
            self._switched = {**self._switched, **values}

    def _instructor_image(self) -> Sample:
        with self._lock:
            scan, switched = self.last, self._switched
        sizes = {f"fault.{name}": size for name, size in scan.faults.sizes.items()}
        exact = {**dict.fromkeys(self.instructor.tags, 0.0), **sizes, **switched, **scan.truth}
        return Sample(scan.image.time, dict(zip(exact, array("f", exact.values()), strict=True)))
