"""Marks shifts in a process of its own, so that no scan ever waits for a diagnoser."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from hil.training.marking.debrief import debrief
from hil.training.shift import Record


class MarkingProcess:
    """Call it as you would `debrief`, from one thread. It starts when it is first needed."""

    def __init__(self) -> None:
        self._pool = _new_pool()

    def __call__(self, record: Record) -> dict[str, Any]:
        try:
            return self._pool.submit(debrief, record).result()
        except BrokenExecutor:  # it was killed; the record has lost nothing by that
            self._pool = _new_pool()
            return self._pool.submit(debrief, record).result()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


def _follow_parent() -> None:
    """Ctrl-C is for the console, and this process must not outlive even a killed one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
