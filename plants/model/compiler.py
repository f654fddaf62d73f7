"""Turns plain Python equations into a C function `f(x*, u*, p*, out*)`.

Kernels call that function by its address, so they are compiled once and cached on disk while
models come and go. Models are never cached on disk: an edited helper would run stale.
"""

from __future__ import annotations

import ctypes
import logging
import math
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import literal_unroll, types
from numba.extending import intrinsic, overload, register_jitable

from plants.model.plant import Equations

Names = tuple[str, ...]

_POINTER = types.CPointer(types.float64)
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
            " ".join(str(error).splitlines()[1:2] or [str(error)]),
        )
        return _interpret(equations, classes, results), None
    return compiled.ctypes, compiled


def _compile(equations: Equations, classes: list[Any], results: int) -> Any:
    _register_helpers(equations)
    inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(
        getattr(equations, "py_func", equations)
    )
    states, inputs, parameters = (_tuple_loader(cls) for cls in classes)

    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        # An exception cannot leave a C function, so it has to show as NaN.
        for i in range(results):
            out[i] = math.nan
        _store(inner(states(x), inputs(u), parameters(p)), out, results)

    return numba.cfunc(types.void(*[_POINTER] * 4), error_model="numpy")(call)


def _interpret(equations: Equations, classes: list[Any], results: int) -> Any:
    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        arguments = (
            cls(*at[: len(cls._fields)]) for cls, at in zip(classes, (x, u, p), strict=True)
        )
        try:
            _store(equations(*arguments), out, results)
        except Exception:  # as in compiled code, the caller sees NaN
            _store([math.nan] * results, out, results)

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
            register_jitable(error_model="numpy")(helper)
            _register_helpers(helper)


def _tuple_loader(cls: Any) -> Any:
    count = len(cls._fields)
    named = types.BaseTuple.from_types([types.float64] * count, cls)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = (context.get_constant(types.intp, i) for i in range(count))
        values = [builder.load(builder.gep(args[0], [offset])) for offset in offsets]
        return context.make_tuple(builder, named, values)

    return intrinsic(lambda typing_context, pointer: (named(pointer), codegen))


def _store(values: Any, out: Any, count: int) -> None:
    for i, value in enumerate(np.ravel(values)[:count]):
        out[i] = value


def _store_compiled(values, out, count) -> Callable[..., None]:  # type: ignore[no-untyped-def]
    # numba wants these signatures equal to the letter, annotations included.
    def scalar(values, out, count):  # type: ignore[no-untyped-def]
        out[0] = values

    def mixed(values, out, count):  # type: ignore[no-untyped-def]
        i = 0
        for value in literal_unroll(values):
            out[i] = value
            i += 1  # noqa: SIM113

    def uniform(values, out, count):  # type: ignore[no-untyped-def]
        for i in range(count):
            out[i] = values[i]

    if isinstance(values, types.Number):
        return scalar
    return mixed if isinstance(values, types.Tuple) else uniform


overload(_store)(_store_compiled)
