"""Child processes: Python, with pickles on its standard streams, or a user's program."""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from drivers import InputError

Reply = Callable[[Any], None]

_has_parent = threading.Event()


class Child:
    """The first message is a function, which the child calls with the other messages and a `Reply`.

    Unlike multiprocessing, this never imports the user's main script again, and a daemonic process
    such as a cluster's worker may use it.
    """

    def __init__(self, grace: float = 10.0) -> None:
        """A child that hangs ends itself `grace` seconds after it finds its parent gone."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _main; _main({grace})"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # signals are for the parent, which then ends its children
        )
        assert self._process.stdin and self._process.stdout
        self._input = self._process.stdin
        self.replies = _messages(self._process.stdout)
        """Ends when the child does."""

    def send(self, message: Any) -> None:
        _send(self._input, message)

    def ask(self, message: Any) -> Any:
        """Gives the next reply, or raises `ChildProcessError` with how the child ended."""
        self.send(message)
        for reply in self.replies:
            return reply
        raise ChildProcessError(ending(self.end(1)))

    def hang_up(self) -> None:
        with suppress(OSError):
            self._input.close()

    def end(self, patience: float = 0.0) -> int:
        """Kills it unless it exits within `patience` seconds, and gives its exit status."""
        return _end(self._process, patience)


class Program:
    """`{NAME}` in its command, and `HIL_NAME` in its environment, stand for each of `facts`."""

    def __init__(
        self, key: str, command: Sequence[str], folder: Path, facts: Mapping[str, str]
    ) -> None:
        for name, fact in {"python": sys.executable, **facts}.items():
            command = [word.replace(f"{{{name}}}", fact) for word in command]
        environment = os.environ | {f"HIL_{name.upper()}": fact for name, fact in facts.items()}
        try:
            self._process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=2
            )
        except OSError as error:
            raise InputError(f"{key}: cannot start {command[0]}: {error.strerror}") from None

    def ending(self) -> str | None:
        """How it ended, in words, if it has."""
        status = self._process.poll()
        return None if status is None else ending(status)

    def close(self) -> None:
        self._process.terminate()
        _end(self._process, 2)


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status < 0 and (cause := signal.strsignal(-status)):
        return f"was ended by signal {-status} ({cause})"
    return f"exited with status {status}"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_child() -> bool:
    return _has_parent.is_set()


def _end(process: subprocess.Popen[bytes], patience: float) -> int:
    with suppress(subprocess.TimeoutExpired):
        process.wait(patience)
    process.kill()
    return process.wait()


def _main(grace: float) -> None:
    _has_parent.set()
    gc.set_threshold(50_000)  # as the command does
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what users' code prints must not land among the pickles
    lock = threading.Lock()

    def reply(message: Any) -> None:
        with lock:
            _send(replies, message)

    def received() -> Iterator[Any]:
        yield from _messages(requests)
        timer = threading.Timer(grace, os._exit, [1])
        timer.daemon = True
        timer.start()

    messages = received()
    if serve := next(messages, None):
        serve(messages, reply)


def _send(stream: IO[bytes], message: Any) -> None:
    data = pickle.dumps(message)
    with suppress(OSError, ValueError):  # the other side is gone, which reading will show
        stream.write(data)
        stream.flush()


def _messages(stream: IO[bytes]) -> Iterator[Any]:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)
