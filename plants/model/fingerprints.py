"""Digests of all that goes into a function's machine code, under which that is kept on disk."""

from __future__ import annotations

import cmath
import dis
import hashlib
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_LIBRARIES = (math, cmath, np)
_LARGEST_ARRAY = 100_000
"""In bytes. numba does not copy large arrays into the code, but points to them."""


def of_module(function: Callable[..., Any]) -> str:
    """Of the function's module and all that this imports, at any remove, from our packages."""
    root = Path(function.__code__.co_filename).parents[function.__module__.count(".")]
    return _with_imports(root, function.__module__)


def of_values(*values: object) -> str | None:
    """Of functions and constants, with every helper and constant that the functions refer to.

    None if one of those could change unseen, as a module of the user's own could.
    """
    try:
        return _digest(_described(values, []))
    except (TypeError, ValueError):
        return None


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:16]


@cache
def _with_imports(root: Path, module: str) -> str:
    digests, names = [], [module]
    for name in names:
        if name.partition(".")[0] in ("plants", "estimators", module.partition(".")[0]):
            for folder in dict.fromkeys([root, Path(__file__).parents[2]]):
                digest, imported = _source(folder, name)
                digests.append(digest)
                names += [new for new in imported if new not in names]
    return _digest(digests)


@cache
def _source(folder: Path, module: str) -> tuple[str, list[str]]:
    """Its digest, and the names of whatever it imports that may be a module."""
    stem = folder / module.replace(".", "/")
    files = (stem.with_suffix(".py"), stem / "__init__.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files if file.is_file())
    imported = []
    for parent, items in re.findall(r"^from (\S+) import (\([^)]*|.*)", source, re.M):
        imported += [parent, *(f"{parent}.{item}" for item in re.findall(r"\b[a-z]\w*", items))]
    return _digest(source), imported


def _described(value: Any, seen: list[FunctionType]) -> object:
    """As nested plain values, whose `repr` is the same in every process."""

    def each(values: Any) -> list[object]:
        return [_described(one, seen) for one in values]

    name = getattr(value, "__name__", "")
    for library in _LIBRARIES:
        if value is library or (callable(value) and vars(library).get(name) is value):
            return library.__name__, name
    match value:
        case np.ndarray() | np.generic() if value.dtype.kind in "biufc":
            if value.nbytes <= _LARGEST_ARRAY and value.flags.c_contiguous:
                return type(value), value.dtype.str, value.shape, value.tobytes()
        case None | int() | float() | complex() | str() | range() if not hasattr(value, "value"):
            return value
        case tuple():
            return getattr(value, "_fields", ()), each(value)
        case CodeType():
            names = value.co_names, value.co_varnames, value.co_argcount, value.co_flags
            return value.co_code, names, each(value.co_consts)
        case FunctionType() if value in seen:
            return "function", seen.index(value)
        case FunctionType():
            seen.append(value)
            own, used = value.__globals__, list(_global_names(value.__code__))
            return (
                value.__module__,  # numba imports it when it loads the code
                each([value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items()]),
                each(cell.cell_contents for cell in value.__closure__ or ()),
                each((name, own[name]) for name in used if name in own),
            )
    raise TypeError


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _global_names(instruction.argval)
