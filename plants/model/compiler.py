"""Turns plain Python equations into a C function `f(x*, u*, p*, out*)`.

Kernels call that function by its address, so they are compiled once and cached on disk while
models come and go. Models are never cached on disk: an edited helper would run stale.
"""

from __future__ import annotations

import ctypes
import logging
import math
import re
from collections import namedtuple
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from plants.model.native import INLINED, POINTER
from plants.model.plant import Equations

Names = tuple[str, ...]

_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 4)
_registered_helpers: set[FunctionType] = set()


def tuple_class(names: Names) -> Any:
    return namedtuple("Values", names)


def address_of(equations: Equations, x: Names, u: Names, p: Names, results: int) -> int:
    return int(ctypes.cast(_c_function(equations, x, u, p, results)[0], ctypes.c_void_p).value or 0)


@cache  # Also keeps alive the code behind every address handed out.
def _c_function(equations: Equations, x: Names, u: Names, p: Names, results: int) -> Any:
    classes = [tuple_class(names) for names in (x, u, p)]
    try:
        compiled = _compile(equations, classes, results)
    except Exception as error:  # numba refuses code with errors of many unrelated types
        logging.getLogger(__name__).warning(
            "%s runs as slow Python, because numba cannot compile it: %s",
            getattr(equations, "__name__", "the model"),
            _reason(error),
        )
        return _interpret(equations, classes, results), None
    return compiled.ctypes, compiled


def _reason(error: Exception) -> str:
    """The cause and the place, out of numba's page of text."""
    text = re.sub(r"\x1b\[\d+m|Failed in \w+ mode pipeline.*", "", str(error)).strip()
    place = re.search(r'File "(.*?)", (line \d+)', text)
    return text.partition("\n")[0][:200] + (f" ({place[1]}, {place[2]})" if place else "")


def _compile(equations: Equations, classes: list[Any], results: int) -> Any:
    _register_helpers(equations)
    inner = numba.njit(**INLINED)(getattr(equations, "py_func", equations))
    states, inputs, parameters = (_tuple_loader(cls) for cls in classes)
    store, unknown = _storer(results), (math.nan,) * results

    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        store(unknown, out)  # An exception cannot leave a C function, so it has to show as NaN.
        store(inner(states(x), inputs(u), parameters(p)), out)

    return numba.cfunc(types.void(*[POINTER] * 4), error_model="numpy")(call)


def _interpret(equations: Equations, classes: list[Any], results: int) -> Any:
    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        arguments = (
            cls(*at[: len(cls._fields)]) for cls, at in zip(classes, (x, u, p), strict=True)
        )
        try:
            values = np.asarray(equations(*arguments), dtype=float).reshape(results)
        except Exception:  # as in compiled code, the caller sees NaN
            values = np.full(results, math.nan)
        for i, value in enumerate(values):
            out[i] = value

    return _CALLBACK(call)


def _register_helpers(function: Any) -> None:
    """Lets compiled code call the plain functions that `function` refers to."""
    if not isinstance(function, FunctionType):
        return
    referred = [function.__globals__.get(name) for name in function.__code__.co_names]
    referred += [cell.cell_contents for cell in function.__closure__ or ()]
    for helper in referred:
        if isinstance(helper, FunctionType) and helper not in _registered_helpers:
            _registered_helpers.add(helper)
            register_jitable(**INLINED)(helper)
            _register_helpers(helper)


def _tuple_loader(cls: Any) -> Any:
    count = len(cls._fields)
    named = types.BaseTuple.from_types([types.float64] * count, cls)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = (context.get_constant(types.intp, i) for i in range(count))
        values = [builder.load(builder.gep(args[0], [offset])) for offset in offsets]
        return context.make_tuple(builder, named, values)

    return intrinsic(lambda typing_context, pointer: (named(pointer), codegen))


def _storer(count: int) -> Any:
    """Compiles to code that writes a number, tuple, list or array to a pointer."""

    def copy(values: Any, out: Any) -> None:
        for i in range(count):
            out[i] = values[i] if len(values) == count else math.nan

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = signature.args[0]
        if isinstance(kind, types.BaseTuple) and len(kind) == count:
            items = list(zip(cgutils.unpack_tuple(builder, args[0]), kind, strict=True))
        elif isinstance(kind, types.Number) and count == 1:
            items = [(args[0], kind)]
        else:
            context.compile_internal(builder, copy, signature, args)
            return
        for i, (value, item_kind) in enumerate(items):
            cell = builder.gep(args[1], [context.get_constant(types.intp, i)])
            builder.store(context.cast(builder, value, item_kind, types.float64), cell)

    return intrinsic(lambda typing_context, values, out: (types.void(values, out), codegen))
