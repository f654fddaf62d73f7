"""A child process that answers requests, so that a crash or a hang costs only one of them."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from hil.bench.errors import BenchError
from hil.engine.child import Child, Reply


class WorkerProcess:
    """Runs `serve` in a child, where it yields an answer to each request that it is given.

    The child starts when first needed, and anew after it ends. One thread asks; any may close.
    """

    def __init__(self, name: str, serve: Callable[..., Iterator[Any]], timeout: float) -> None:
        self._name, self._serve, self._timeout = name, partial(_answer_each, serve), timeout
        self._child: Child | None = None
        self._busy = self._closed = False
        self._lock = threading.Lock()

    def ask(self, request: Any) -> Any:
        """Raises `BenchError` if the child dies or hangs, and `CancelledError` once closed."""
        with self._lock:
            if self._closed:
                raise CancelledError
            is_new = self._child is None
            child = self._child = self._child or Child()
            self._busy = True
        watchdog = threading.Timer(self._timeout, child.end)
        watchdog.daemon = True
        watchdog.start()
        try:
            if is_new:
                child.send(self._serve)
            return child.ask(request)
        except ChildProcessError as ending:
            self.end()
            if self._closed:
                raise CancelledError from None
            cause = f"took over {self._timeout:g} s" if watchdog.finished.wait(0.1) else ending
            raise BenchError(f"{self._name} {cause}") from None
        finally:
            watchdog.cancel()
            self._busy = False

    def end(self) -> None:
        """An idle child is given time to clean up."""
        with self._lock:
            child, self._child = self._child, None
        if child:
            if self._busy:
                child.end()
            child.hang_up()
            child.end(5)

    def close(self) -> None:
        self._closed = True
        self.end()


def _answer_each(serve: Callable[..., Iterator[Any]], requests: Any, reply: Reply) -> None:
    for answer in serve(requests):
        reply(answer)
