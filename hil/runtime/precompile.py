"""Shortens a first run: a second process compiles the nodes' kernels while this one compiles the
plant's. They meet only in the cache on disk, and a kernel that is not there in time is compiled
where it is needed, as ever.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pkgutil import resolve_name

from hil.bench.config.bench import Bench
from hil.engine.child import Child, Reply, usable_cores

_BANK, _FILTER = "estimators.isolation.bank.kernels", "estimators.filters.square_root"
_KERNELS = {
    "diagnoser": (f"{_BANK}:predict", f"{_BANK}:correct"),
    "ekf": (f"{_FILTER}:predict_model", f"{_FILTER}:correct_model"),
}
"""By the type of node. Together they take about as long to compile as all the rest."""


@contextmanager
def precompiling(bench: Bench) -> Iterator[None]:
    names = [name for node in bench.nodes.values() for name in _KERNELS.get(node.type, ())]
    if usable_cores() < 2 or all(map(_is_cached, names)):
        yield
        return
    child = Child()
    try:
        for message in (_compile, *names):
            child.send(message)
        child.hang_up()
        yield
    finally:
        child.end()


def _is_cached(name: str) -> bool:
    from plants.model.jit import is_cached

    return is_cached(resolve_name(name))


def _compile(names: Iterator[str], reply: Reply) -> None:
    from plants.model.jit import as_annotated

    with suppress(Exception):  # The run will meet the same trouble, and tell of it.
        for name in names:
            as_annotated(resolve_name(name))
