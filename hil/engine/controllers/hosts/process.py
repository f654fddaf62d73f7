"""A user's controller in a process of its own, where not even native code can stop the scan."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any

from drivers import InputError, Sample
from hil.bench.config.bench import Bench
from hil.bench.errors import BenchError
from hil.bench.user_code import close_quietly
from hil.engine.child import Child, Reply
from hil.engine.controller import ControlContext, Controller
from hil.engine.controllers.hosts.host import answer_of, failure
from hil.engine.controllers.hosts.thread import ThreadHost

Build = Callable[[], Controller]


class ProcessHost(ThreadHost):
    def __init__(self, build: Build, bench: Bench) -> None:
        self._child = Child()
        super().__init__(partial(_Proxy, self._child, build, bench), bench.timeouts.start)

    def close(self) -> None:
        super().close()
        self._child.end()
        self._child.hang_up()


class _Proxy(Controller):
    """Makes each call in the child, and waits for its outcome."""

    def __init__(self, child: Child, build: Build, bench: Bench) -> None:
        self._child, self._build, self._bench = child, build, bench

    def start(self, context: ControlContext) -> None:
        self._context = context
        # A user's plant may not unpickle there, so the child loads its own.
        portable = replace(context, model=None, answers=dict(context.answers), overridden=set())
        try:
            self._call(partial(_serve, self._build, self._bench, portable))
        except BenchError as error:
            raise BenchError(f"the controller, as it started, {error}") from None

    def step(self, sample: Sample) -> Mapping[str, float]:
        news = dict(self._context.answers), set(self._context.overridden)
        commands, self.signals, self.note = self._call((sample, *news))
        return dict(commands)

    def to_manual(self, actuator: str) -> None:
        self._call(actuator)

    def close(self) -> None:
        self._child.hang_up()
        self._child.end(self._bench.timeouts.node)
        list(self._child.replies)

    def _call(self, message: Any) -> Any:
        try:
            outcome = self._child.ask(message)
        except ChildProcessError as ending:
            raise BenchError(f"crashed: its process {ending}") from None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def _serve(build: Build, bench: Bench, context: Any, received: Iterator[Any], reply: Reply) -> None:
    """The child's side. Each message is a sample with the context's news, or a manual actuator."""
    calls = SimpleQueue[Any]()

    def listen() -> None:  # on a thread, so that a hung controller does not outlive its bench
        for call in received:
            calls.put(call)
        calls.put(None)

    threading.Thread(target=listen, daemon=True).start()
    try:
        context, controller = replace(context, model=bench.model()), build()
        controller.start(context)
    except (Exception, SystemExit) as error:
        is_bad_input = isinstance(error, InputError)
        reply(InputError(str(error)) if is_bad_input else BenchError(failure(error)))
        return
    reply(None)
    for call in iter(calls.get, None):
        try:
            match call:
                case sample, answers, overridden:
                    context.answers.update(answers)
                    context.overridden.clear()
                    context.overridden.update(overridden)
                    reply(answer_of(controller, sample, context))
                case actuator:
                    controller.to_manual(actuator)
                    reply(None)
        except (Exception, SystemExit) as error:
            reply(BenchError(failure(error)))
    close_quietly(controller.close, "the controller")
