"""Shortens a first run, by sharing the compiling of its kernels with a second process.

Each leaves its code in the cache on disk. Whatever fails here fails again, and is told, in the run.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pkgutil import resolve_name

from hil.bench.config.bench import Bench
from hil.engine.child import Child, Reply, usable_cores
from plants import Model

_BANK, _FILTER = "estimators.isolation.bank", "estimators.filters.square_root"
_KERNELS = {
    "diagnoser": (f"{_BANK}.glr:_follow", f"{_BANK}.kernels:correct", f"{_BANK}.kernels:predict"),
    "ekf": (f"{_FILTER}:correct_model", f"{_FILTER}:predict_model"),
}
"""The slowest to compile, by the type of node that needs them."""


def precompile(bench: Bench) -> None:
    needed = (name for node in bench.nodes.values() for name in _KERNELS.get(node.type, ()))
    waiting = deque(name for name in dict.fromkeys(needed) if not _is_cached(name))
    if not waiting or usable_cores() < 2:
        return

    def take_turns(compile_one: Callable[[str], object]) -> None:
        with suppress(Exception):
            while True:
                compile_one(waiting.popleft())

    child = Child()
    with ThreadPoolExecutor(1) as thread:
        try:
            child.send(_serve)
            helping = thread.submit(take_turns, child.ask)
            with suppress(Exception):
                if plant := bench.model():
                    Model(plant)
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
