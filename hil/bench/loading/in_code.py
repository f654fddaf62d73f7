"""Benches that are made or changed in Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.faults import parse_faults
from hil.bench.config.problems import Keys, at, placed
from hil.bench.loading.benches import SHIPPED, changed_bench, load_bench, stated
from hil.bench.pickled import reference_to

BenchLike = Bench | str | Path

_TYPED = (("plant",), ("process",), ("controller",))
_GROUPS_OF_TYPED = (("nodes",), ("fault_kinds",))


def build_bench(extends: BenchLike | None = None, **tables: Any) -> Bench:
    """Makes a bench with no file. The keywords are the keys of a bench file.

    Args:
        extends: A bench to start from: a shipped name, a file or a `Bench`. It is left unchanged.
            The tables merge with its own as they would in a file, and `False` drops one.
        **tables: Dicts stand for tables. Wherever a file names a `type`, give a shipped name, a
            `Plant`, a class, or a node or controller that is already built. A table that holds
            only its `type` may be shortened to that. A fault may be written as on the command
            line. Objects are copied as they are now, and each run gets a copy of its own.

    Raises:
        InputError: With the key at fault, if the bench is not valid.

    Example:
        ```python
        bench = hil.build_bench(
            "three-tank",
            duration=900,
            faults=["leak3=0.02@300"],
            nodes={"mine": MyDetector(band=2.0), "ekf": False},
        )
        ```
    """
    if "format" in tables or "source" in tables or "overridden" in tables:
        raise InputError("build_bench: format, source and overridden are set by hilbench")
    with placed(lambda keys: "build_bench"):
        changes = _plain(tables, ())
    if extends is None:
        bench = changed_bench(Bench(), changes, (), "build_bench")
        return bench.model_copy(update={"overridden": frozenset()})
    base = load_bench(extends)
    if base.folder == SHIPPED.resolve():  # the files that options name are the user's, not ours
        base = base.model_copy(update={"source": None})
    return changed_bench(base, changes, (), "build_bench")


def with_options(
    bench: BenchLike,
    settings: Sequence[str] | None = None,
    *,
    faults: Sequence[str] | None = None,
    seed: int | None = None,
    duration: float | None = None,
) -> Bench:
    """The bench as the options that commands and functions share leave it."""
    if isinstance(settings, str | Mapping) or not isinstance(settings, Iterable | None):
        raise InputError('settings is a list of "KEY=VALUE", such as ["period=0.5"]')
    flags = {"seed": seed, "duration": duration}
    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    loaded = load_bench(bench, [*map(str, settings or ()), *given])
    return loaded if faults is None else loaded.with_faults(parse_faults(faults))


def _plain(value: Any, keys: Keys) -> Any:
    """The value as TOML would have given it."""
    typed = keys in _TYPED or keys[:-1] in _GROUPS_OF_TYPED
    if isinstance(value, BaseModel):
        return stated(value)
    if isinstance(value, Mapping):
        return {key: _plain(item, (*keys, key)) for key, item in value.items() if item is not None}
    if typed and value is not False:
        return {"type": _plain(value, (*keys, "type"))}
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if keys == ("faults",) and isinstance(value, str | list | tuple):
        listed = [value] if isinstance(value, str) else value
        with at("faults"):
            value = [f for x in listed for f in (parse_faults([x]) if isinstance(x, str) else [x])]
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*keys, index)) for index, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int | float):
        return value
    with at(*keys):
        if keys[0] == "nodes" and hasattr(value, "predict") and not hasattr(value, "step"):
            raise InputError("a model is not a node yet; give hil.ScikitLearnNode(model).fit(data)")
        if keys[-1] == "type" or keys == ("device", "link"):
            return reference_to(value)
        raise InputError(
            f"should be a number, text, list or dict, not {type(value).__name__}; "
            "to give a node such a thing, build the node and put it in the bench"
        )
