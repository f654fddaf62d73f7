"""What the soft PLC knows of a bench's controller, wherever that runs."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from drivers import Sample, Tag
from drivers.errors import unknown
from hil.bench.errors import BenchError
from hil.bench.user_code import describe
from hil.engine.controller import ControlContext, Controller
from hil.engine.controllers.hosts.watchdog import Watchdog


class ControllerHost(ABC):
    """Takes each sample without blocking, and tells its watchdog when that is answered."""

    watchdog: Watchdog
    commands: Mapping[str, float] = {}
    """The newest, which are finite and in range."""
    signals: Mapping[str, float] = {}
    note = ""
    address: str | None = None
    """Where the bench listens for it, if it does."""

    def start(self, context: ControlContext, watchdog: Watchdog) -> None:
        self.context, self.watchdog = context, watchdog

    def join(self) -> None:  # noqa: B027 (optional)
        """Called once, when all else is ready for the first scan."""

    @abstractmethod
    def offer(self, sample: Sample) -> None:
        """Called in every scan, even while an earlier sample awaits its answer."""

    def wait(self, patience: float) -> None:
        """Returns at the answer or after `patience` seconds. Raises `BenchError` on a failure."""
        self.watchdog.wait(patience, self.silence, self.check)

    def check(self) -> None:  # noqa: B027 (optional)
        """Fails the watchdog if no answer can come any more."""

    def silence(self) -> str:
        """What is known of why no answer comes."""
        return ""

    def to_manual(self, actuator: str) -> None:  # noqa: B027 (optional)
        pass

    @abstractmethod
    def close(self) -> None:
        """May be called though `start` has failed."""

    def guarded(self, call: Callable[[], None]) -> None:
        try:
            call()
        except (Exception, SystemExit) as error:
            self.watchdog.fail(failure(error))


class InlineHost(ControllerHost):
    """Runs a shipped controller, which is sure to return, on the scan's own thread."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller

    def start(self, context: ControlContext, watchdog: Watchdog) -> None:
        super().start(context, watchdog)
        self.controller.start(context)

    def offer(self, sample: Sample) -> None:
        if self.watchdog.ask():
            self.call(lambda: self._answer(sample))

    def to_manual(self, actuator: str) -> None:
        self.call(lambda: self.controller.to_manual(actuator))

    def close(self) -> None:
        self.controller.close()

    def call(self, call: Callable[[], None]) -> None:
        self.guarded(call)

    def _answer(self, sample: Sample) -> None:
        self.commands, self.signals, self.note = answer_of(self.controller, sample, self.context)
        self.watchdog.answer(time.perf_counter())


def answer_of(
    controller: Controller, sample: Sample, context: ControlContext
) -> tuple[dict[str, float], dict[str, float], str]:
    commands = checked_commands(controller.step(sample), context.tags)
    return commands, dict(controller.signals), str(controller.note)


def failure(error: BaseException) -> str:
    """The rest of a sentence about the controller that raised it."""
    return str(error) if isinstance(error, BenchError) else f"crashed: {describe(error)}"


def checked_commands(commands: object, tags: Mapping[str, Tag]) -> dict[str, float]:
    """Holds each to its range. Raises `BenchError`, with the rest of a sentence about it."""
    if not isinstance(commands, Mapping):
        raise BenchError(f"gave {commands!r:.60}; return {{actuator: value}}")
    checked = {}
    for name, value in commands.items():
        if (tag := tags.get(name)) is None or not _is_driven(tag):
            actuators = (known.name for known in tags.values() if _is_driven(known))
            raise BenchError(f"set an {unknown('actuator', str(name), actuators)}")
        if not _is_finite(value):
            raise BenchError(f"set {name} to {value!s:.60}; give a finite number")
        checked[name] = min(max(float(value), tag.low), tag.high)
    return checked


def _is_driven(tag: Tag) -> bool:
    return tag.role == "actuator" and tag.writable


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except (TypeError, ValueError, OverflowError):
        return False
