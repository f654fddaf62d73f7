"""A controller outside the bench, which keeps its own time, and may have to be started."""

import math
import os
import shutil
from collections.abc import Mapping
from typing import ClassVar

from drivers import InputError
from drivers.address import Address
from hil.bench.config.bench import Bench
from hil.bench.config.plc import PlcSettings
from hil.engine.child import Program
from hil.engine.controller import ControlContext
from hil.engine.controllers.hosts.host import ControllerHost
from hil.engine.controllers.hosts.watchdog import Watchdog
from hil.engine.controllers.plc.io_map import IoMap

_KEY = "controller.command"


class PlcHost(ControllerHost):
    schema: ClassVar[type[PlcSettings]]

    def __init__(self, bench: Bench, settings: PlcSettings, io: IoMap) -> None:
        self._io, self.signals = io, dict.fromkeys(io.signal_names, math.nan)
        self._folder, self._start_timeout = bench.folder, bench.timeouts.start
        self._command, self._give_up_after = settings.command, settings.give_up_after
        self._program: Program | None = None
        self._has_contact = self._has_answered = False
        self._facts: dict[str, str] = {}

    def start(self, context: ControlContext, watchdog: Watchdog) -> None:
        super().start(context, watchdog)
        if self._give_up_after < math.inf:
            watchdog.limit_silence(self._give_up_after, "controller.give_up_after")
        name = self._command[0] if self._command else "{python}"
        path = self._folder.resolve() / name if os.path.dirname(name) else name  # noqa: PTH120
        if name != "{python}" and not shutil.which(path):
            raise InputError(f"{_KEY}: there is no program {name} that can be run; check the path")

    def join(self) -> None:
        """The program starts last, so that its timers and integrators start with the plant."""
        if self._command:
            self._program = Program(_KEY, self._command, self._folder, self._facts)
        if not self.watchdog.lockstep:
            self.offer(self.context.first)
            self.wait(math.inf)

    def check(self) -> None:
        if self._program and not self.watchdog.idle and (ending := self._program.ending()):
            self.watchdog.fail(f"stopped: its program {ending}")

    def close(self) -> None:
        if self._program:
            self._program.close()

    def meet_at(self, address: str, socket: Address | None) -> None:
        """Tells its program where."""
        self._facts = {"address": address}
        if socket:
            self._facts |= {"host": socket.host, "port": str(socket.port)}

    def ask(self) -> bool:
        is_new = self.watchdog.ask()
        if is_new and not self._has_contact:
            self.watchdog.allow(self._start_timeout, "timeouts.start")
        return is_new

    def note_contact(self) -> None:
        if not self._has_contact:
            self._has_contact = True
            self.watchdog.allow(self.watchdog.first_timeout)

    def take_outputs(self, raw: Mapping[str, float]) -> None:
        self.commands, self.signals = self._io.commands(raw, self.context), self._io.signals(raw)

    def answer(self, given_at: float | None) -> None:
        """As the watchdog's. The first is not timed, since it includes the start."""
        is_first, self._has_answered = not self._has_answered, True
        self.watchdog.answer(None if is_first else given_at)
