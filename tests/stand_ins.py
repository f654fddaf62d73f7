"""Devices on pseudo-terminals, for the tests of serial rigs."""

import re
import threading
import time
from contextlib import contextmanager

from drivers.serial_port import Pty


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result


@contextmanager
def repeating(step):
    """Calls `step` over and over in a thread."""
    stop, errors = threading.Event(), []

    def loop():
        try:
            while not stop.is_set():
                step()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    assert not errors


class StandIn:
    """Cuts what it is sent into requests, keeps them in `requests`, and answers each.

    Each entry of `troubles` is a function that takes the next answer and gives what is sent.
    """

    request = rb"([^\n]*)\n"

    def __init__(self):
        self.port = Pty()
        self.requests, self.troubles = [], []
        self.silent = False
        self._pending = b""
        self._running = repeating(self._step)

    def answer(self, request):
        return b""

    def stream(self):
        """What it sends unasked, on every pass."""
        return b""

    def _step(self):
        self._pending += self.port.read(0.01)
        while match := re.match(self.request, self._pending, re.DOTALL):
            self._pending = self._pending[match.end() :]
            self.requests.append(match[1])
            if not self.silent:
                answer = self.answer(match[1])
                self.port.write(self.troubles.pop(0)(answer) if self.troubles else answer)
        if not self.silent:
            self.port.write(self.stream())

    def __enter__(self):
        self._running.__enter__()
        return self

    def unplug(self):
        running, self._running = self._running, None
        if running:
            running.__exit__(None, None, None)
            self.port.close()

    def __exit__(self, *exception):
        self.unplug()
