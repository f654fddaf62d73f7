"""Spares the command from searching for garbage among the objects of imported libraries.

numba alone makes them by the hundred thousand, and they live until the end.
"""

import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_USUAL, _WHILE_STARTING = 50_000, 500_000
"""How many new objects set off a search."""


@contextmanager
def seldom_collected() -> Iterator[None]:
    """For the whole of a command."""
    gc.set_threshold(_USUAL)
    try:
        yield
    finally:
        gc.unfreeze()


def begin_start_up() -> None:
    gc.set_threshold(_WHILE_STARTING)


def end_start_up() -> None:
    """What there is by now is left out of the searches, until the command ends."""
    gc.freeze()
    gc.set_threshold(_USUAL)


def leave_whole() -> None:
    """At its exit, Python would spend half a second on taking every module apart."""
    if getattr(sys.modules.get("hil.bench.user_code"), "loaded", None):
        _flush_open_files()
        gc.collect()  # lets a user's objects tidy up
    gc.freeze()


def _flush_open_files() -> None:
    """A collection may close a file before its buffer, and never reaches one in a module."""
    buffered = {io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom}
    files: list[io.IOBase] = [each for each in gc.get_objects() if type(each) in buffered]
    for file in files:
        with suppress(OSError, ValueError):
            if file.seekable():  # a pipe might block
                file.flush()
