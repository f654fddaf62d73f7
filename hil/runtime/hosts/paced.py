"""A node that the scan never waits for: it runs in a process of its own.

A node given as a live object cannot be moved there, so it gets a thread instead.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any

from drivers import InputError, Link
from hil.bench.config.bench import Bench
from hil.bench.envelope import Envelope
from hil.bench.errors import BenchError
from hil.engine.child import Child, ending
from hil.engine.engine import Engine
from hil.engine.scan import Scan
from hil.nodes.node import Node
from hil.runtime.hosts.host import Host, hung
from hil.runtime.hosts.worker import work

_KNOWN_TO_NODES = ("name", "period", "plant", "nodes", "prognosis", "timeouts", "source")


class PacedHost(Host):
    """Scans that come before its node is `ready` are kept for it."""

    def __init__(
        self,
        engine: Engine,
        name: str,
        node: Node | None = None,
        connect: Callable[[], Link] | None = None,
    ) -> None:
        self.ready = False
        self._engine, self._name, self._wired = engine, name, connect is not None
        self._offers: SimpleQueue[Any] = SimpleQueue()
        self._news = threading.Condition()
        self._error: Exception | None = None
        self._offered = self._answered = -1.0
        self._waiting_since = time.monotonic()
        self._child: Child | None = None
        blind = Bench.model_construct(
            **{key: getattr(engine.bench, key) for key in _KNOWN_TO_NODES}
        )
        tags, image = engine.tags.operator, engine.plc.operator.read()
        job = partial(work, blind, name, tags, image, connect, node=node)
        job = partial(job, simulated=engine.process.simulated, envelope=Envelope.of(engine.bench))
        if node is None:
            self._offers.put(job)
            self._child = child = Child(grace=2.0)
            self._threads = [_started(self._send, child), _started(self._receive, child)]
        else:
            self._threads = [_started(job, iter(self._offers.get, None), self._handle)]

    def wait_until_ready(self) -> None:
        self._wait_for(lambda: self.ready)
        if self._error:
            raise self._error

    def __call__(self, scan: Scan) -> None:
        if self._error is None:
            if self.ready and self._answered == self._offered:
                self._waiting_since = time.monotonic()
            self._offered = scan.image.time
            self._offers.put((self._offered, scan.impairment, None if self._wired else scan.image))

    def failure(self) -> str | None:
        timeouts, ready = self._engine.bench.timeouts, self.ready
        waited = time.monotonic() - self._waiting_since
        if not ready and waited > timeouts.start:
            late = f"node {self._name} did not start in {timeouts.start:g} s"
            self._error = self._error or BenchError(late)
        elif ready and self._answered != self._offered and waited > timeouts.node:
            self._error = self._error or BenchError(hung(self._name, timeouts.node))
        return str(self._error) if self._error else None

    def wait_until_idle(self) -> None:
        self._wait_for(lambda: self._answered == self._offered)

    def close(self) -> None:
        self._offers.put(None)
        if self._child:
            self._child.end(patience=3 if self.ready and not self._error else 0.2)
        for thread in self._threads:
            thread.join(1)

    def _wait_for(self, done: Callable[[], bool]) -> None:
        with self._news:
            while not (done() or self.failure()):
                self._news.wait(0.05)

    def _send(self, child: Child) -> None:
        for offer in iter(self._offers.get, None):
            child.send(offer)
        child.hang_up()

    def _receive(self, child: Child) -> None:
        for message in child.replies:
            self._handle(message)
        self._handle(("failed", BenchError(f"node {self._name} {ending(child.end(patience=3))}")))

    def _handle(self, message: tuple[str, Any]) -> None:
        with self._news:
            match message:
                case "ready", _:
                    self._waiting_since, self.ready = time.monotonic(), True
                case "answer", (offered, answer):
                    self._engine.answers[self._name] = answer
                    self._waiting_since, self._answered = time.monotonic(), offered
                case "write", values:
                    try:
                        self._engine.plc.operator.write(values)
                    except InputError as error:
                        self._error = BenchError(f"node {self._name}: {error}")
                case "failed", error:
                    self._error = self._error or error
            self._news.notify_all()


def _started(target: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, name="hil-node", daemon=True)
    thread.start()
    return thread
