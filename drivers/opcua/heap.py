"""Keeps asyncua's standard address space out of garbage collection.

Walking it more than doubles a server's start-up, and would later hold up a scan for a fifth of a
second. Freezing is for the whole process, so the heap thaws only when the last server has closed.
"""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_owners: set[object] = set()


@contextmanager
def frozen_for(owner: object) -> Iterator[None]:
    """What is built meanwhile is not collected until every owner has called `release`."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
        with _lock:
            _owners.add(owner)
            gc.freeze()
    finally:
        if was_on:
            gc.enable()


def release(owner: object) -> None:
    with _lock:
        if _owners == {owner}:
            gc.unfreeze()
        _owners.discard(owner)
