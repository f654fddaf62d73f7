"""Shortens a first run, by sharing the compiling of its kernels with a second process.

Each leaves its code in the cache on disk. Whatever fails here fails again, and is told, in the run.
"""

from __future__ import annotations

import logging
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from hil.engine.child import Child, Reply, is_child, usable_cores

if TYPE_CHECKING:
    from hil.bench.config.bench import Bench

_KERNELS = {
    "estimators.isolation.bank.glr:_follow": "diagnoser",
    "estimators.isolation.bank.kernels:correct": "diagnoser",
    "estimators.isolation.bank.kernels:predict": "diagnoser",
    "estimators.filters.square_root:correct_model": "ekf",
    "estimators.filters.square_root:predict_model": "ekf",
    "estimators.isolation.bank.belief:log_below_each": "diagnoser",
    "estimators.isolation.bank.distortion:carry_effect": "diagnoser",
    "plants.model.kernels:observe": "diagnoser",
    "plants.model.kernels:advance": "diagnoser",
}
"""With the type of node that needs each. The slowest come first, so that both end together."""


@contextmanager
def precompiling(bench: Bench) -> Iterator[None]:
    """The second process works from the start of the block, and this one joins in at its end."""
    has_spare_core = usable_cores() > 1 and not is_child()  # A campaign's workers fill every core.
    types = {node.type for node in bench.nodes.values() if has_spare_core}
    waiting = deque(name for name in _KERNELS if _KERNELS[name] in types and not _is_cached(name))
    if not waiting:
        yield
        return
    if sys.stderr and sys.stderr.isatty():
        logging.getLogger(__name__).warning("Compiling the filters, for this first run only.")

    def take_turns(compile_one: Callable[[str], object]) -> None:
        with suppress(Exception):
            while True:
                compile_one(waiting.popleft())

    child = Child()
    with ThreadPoolExecutor(1) as thread:
        try:
            child.send(_serve)
            helping = thread.submit(take_turns, child.ask)
            yield
            take_turns(_compile)
            helping.result()
        finally:
            child.end()


def _serve(names: Iterator[str], reply: Reply) -> None:
    with suppress(Exception):
        for name in names:
            _compile(name)
            reply(name)


def _is_cached(name: str) -> bool:
    from plants.model.jit import is_cached  # numba is slow to import

    return is_cached(resolve_name(name))


def _compile(name: str) -> None:
    from plants.model.jit import as_annotated

    as_annotated(resolve_name(name))
