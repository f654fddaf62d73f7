"""Turns plain Python equations into a C function `f(x*, u*, p*, out*)`.

Kernels call that function by its address, so they are compiled once and cached on disk while
models come and go. The function is cached too, if all that it depends on can be fingerprinted.
"""

from __future__ import annotations

import ctypes
import inspect
import logging
import math
import re
from collections import namedtuple
from contextlib import suppress
from functools import cache
from itertools import groupby
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from plants.model import fingerprints
from plants.model.jit import INLINED, c_function
from plants.model.native import FIRST_PARAMETER, POINTER, TIME, array_at
from plants.model.plant import Equations, Plant, field_of
from plants.model.transport import transport

_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 4)
_BY_ADDRESS = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)
_EQUATIONS = types.void(*[POINTER] * 4)
_helpers: dict[FunctionType, str | None] = {}
"""Each that numba knows, with its fingerprint if that has never changed. numba compiles it once."""
_X, _U, _P = range(3)


class Field(NamedTuple):
    """One name in `x`, `u` or `p`, and where the C function finds it."""

    name: str
    pointer: int
    offset: int
    size: int = 0
    """Of an array; 0 for a number."""


class Signature(NamedTuple):
    """How a plant's equations are called. Plants that share it share their compiled code."""

    tuples: tuple[tuple[Field, ...], ...]
    timed: bool
    results: int
    unmeasured: range = range(0)
    """The states after the results, which stand still: at a rate of 0, or as they are if `kept`."""
    kept: bool = False

    @classmethod
    def of(cls, plant: Plant, equations: Equations, *, dynamics: bool) -> Signature:
        own = len(plant.states) - len(plant.unmeasured)
        x, offset = [], 0
        for name, group in groupby(plant.states[:own], field_of):
            count = len(list(group))
            x.append(Field(name, _X, offset, count * (name != plant.states[offset].name)))
            offset += count
        u = [Field(signal.name, _U, i) for i, signal in enumerate(plant.inputs)]
        u += [Field(state.name, _X, i) for i, state in enumerate(plant.unmeasured, own)]
        parameters = (*plant.parameters, *plant.process_faults)
        p = [Field(one.name, _P, i) for i, one in enumerate(parameters, FIRST_PARAMETER)]
        tuples, timed = (tuple(x), tuple(u), tuple(p)), takes_time(equations)
        if not dynamics:
            return cls(tuples, timed, len(plant.measured))
        return cls(tuples, timed, own, range(own, len(plant.states)), plant.discrete)

    def arguments(self, *pointers: Any) -> list[Any]:
        """For a call in Python, from anything that can be indexed as x, u and p."""

        def value(field: Field) -> Any:
            source, at = pointers[field.pointer], field.offset
            return np.array(source[at : at + field.size]) if field.size else source[at]

        found = [_tuple_class(fields)(*map(value, fields)) for fields in self.tuples]
        return [*found, pointers[_P][TIME]] if self.timed else found


def takes_time(equations: Equations) -> bool:
    """Whether a fourth argument is required. One with a default is the author's own."""
    try:
        fourth = list(inspect.signature(equations).parameters.values())[3]
    except (IndexError, TypeError, ValueError):
        return False
    return fourth.default is fourth.empty and fourth.kind <= fourth.POSITIONAL_OR_KEYWORD


def flattened(results: Any) -> Any:
    """What equations return, as one vector."""
    parts = results if isinstance(results, tuple | list) else [results]
    return np.concatenate([[], *(np.ravel(np.asarray(part, dtype=float)) for part in parts)])


def address_of(equations: Equations, signature: Signature) -> int:
    return int(ctypes.cast(_c_function(equations, signature)[0], ctypes.c_void_p).value or 0)


def evaluate(address: int, x: Any, u: Any, theta: Any, results: int) -> Any:
    """Calls a C function from Python, with no kernel to compile."""
    arrays = [*(np.ascontiguousarray(a, dtype=float) for a in (x, u, theta)), np.empty(results)]
    _BY_ADDRESS(address)(*(array.ctypes.data for array in arrays))
    return arrays[-1]


@cache
def _tuple_class(fields: tuple[Field, ...]) -> Any:
    return namedtuple("Values", [field.name for field in fields])


@cache  # Also keeps alive the code behind every address handed out.
def _c_function(equations: Equations, signature: Signature) -> Any:
    try:
        compiled = _compile(equations, signature)
    except Exception as error:  # numba refuses code with errors of many unrelated types
        logging.getLogger(__name__).warning(
            "%s runs as slow Python, because numba cannot compile it: %s",
            getattr(equations, "__name__", "the model"),
            _reason(error),
        )
        return _interpret(equations, signature), None
    return compiled.ctypes, compiled


def _reason(error: Exception) -> str:
    """The cause and the place, out of numba's page of text."""
    text = re.sub(r"\x1b\[\d+m|Failed in \w+ mode pipeline.*", "", str(error)).strip()
    place = re.search(r'File "(.*?)", (line \d+)', text)
    return text.partition("\n")[0][:200] + (f" ({place[1]}, {place[2]})" if place else "")


def _compile(equations: Equations, signature: Signature) -> Any:
    plain = getattr(equations, "py_func", equations)
    unchanged = _register_helpers(plain, set())
    inner = numba.njit(**INLINED)(plain)
    load, store, unknown = (
        _loader(signature),
        _storer(signature.results),
        (math.nan,) * signature.results,
    )
    first, last, kept = signature.unmeasured.start, signature.unmeasured.stop, signature.kept

    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        store(unknown, out)  # An exception cannot leave a C function, so it has to show as NaN.
        for i in range(first, last):
            out[i] = x[i] if kept else 0.0
        store(inner(*load(x, u, p)), out)

    if unchanged and (fingerprint := fingerprints.of_values(plain, signature)):
        # numba never finds a closure in its cache again, so it is given `call` as a global.
        given = {"__name__": __name__, "_call": numba.njit(**INLINED)(call)}
        with suppress(OSError, ImportError):  # a full disk, or a module that cannot be imported
            return c_function(FunctionType(_entry.__code__, given), _EQUATIONS, fingerprint)
    return numba.cfunc(_EQUATIONS, error_model="numpy")(call)


_call: Any = None


def _entry(x: Any, u: Any, p: Any, out: Any) -> None:
    _call(x, u, p, out)


def _interpret(equations: Equations, signature: Signature) -> Any:
    def call(x: Any, u: Any, p: Any, out: Any) -> None:
        try:
            values = flattened(equations(*signature.arguments(x, u, p))).reshape(signature.results)
        except Exception:  # as in compiled code, the caller sees NaN
            values = np.full(signature.results, math.nan)
        for i, value in enumerate(values):
            out[i] = value
        for i in signature.unmeasured:
            out[i] = x[i] if signature.kept else 0.0

    return _CALLBACK(call)


def _register_helpers(function: Any, seen: set[FunctionType]) -> bool:
    """Lets compiled code call the plain functions that `function` refers to.

    False if one has changed since numba first met it, so that its code may be out of date.
    """
    if not isinstance(function, FunctionType) or function in seen:
        return True
    seen.add(function)
    referred = [function.__globals__.get(name) for name in function.__code__.co_names]
    referred += [transport] * ("transport" in function.__code__.co_names)  # as plants.transport
    referred += [cell.cell_contents for cell in function.__closure__ or ()]
    unchanged = True
    for helper in (one for one in referred if isinstance(one, FunctionType)):
        fingerprint = fingerprints.of_values(helper)
        if helper not in _helpers:
            register_jitable(**INLINED)(helper)
        if _helpers.setdefault(helper, fingerprint) != fingerprint:
            _helpers[helper], unchanged = None, False
        unchanged &= _register_helpers(helper, seen)
    return unchanged


def _loader(signature: Signature) -> Any:
    """Compiles to code that makes the equations' arguments from three pointers."""
    vector = types.Array(types.float64, 1, "C", readonly=True)
    kinds = [
        types.BaseTuple.from_types(
            [vector if field.size else types.float64 for field in fields], _tuple_class(fields)
        )
        for fields in signature.tuples
    ]
    whole = types.BaseTuple.from_types(kinds + [types.float64] * signature.timed)

    def codegen(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def value(field: Field) -> Any:
            cell = builder.gep(args[field.pointer], [cgutils.intp_t(field.offset)])
            if not field.size:
                return builder.load(cell)
            return array_at(context, builder, vector, cell, [cgutils.intp_t(field.size)])

        values = [
            context.make_tuple(builder, kind, list(map(value, fields)))
            for kind, fields in zip(kinds, signature.tuples, strict=True)
        ]
        time = [value(Field("time", _P, TIME))] * signature.timed
        return context.make_tuple(builder, whole, values + time)

    return intrinsic(lambda typing_context, x, u, p: (whole(x, u, p), codegen))


def _storer(count: int) -> Any:
    """Compiles to code that writes a number, a sequence or a tuple of both to a pointer."""

    def copy(values: Any, out: Any, at: int, end: int) -> int:
        for i in range(min(len(values), end - at)):
            out[at + i] = values[i]
        return at + len(values)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind, out, at = signature.args[0], args[1], cgutils.intp_t(0)
        items, end = [(args[0], kind)], cgutils.intp_t(count)
        if isinstance(kind, types.BaseTuple):
            items = list(zip(cgutils.unpack_tuple(builder, args[0]), kind, strict=True))
        for value, of_item in items:
            if isinstance(of_item, types.Number | types.Boolean):
                number = context.cast(builder, value, of_item, types.float64)
                with builder.if_then(builder.icmp_signed("<", at, end)):
                    builder.store(number, builder.gep(out, [at]))
                at = builder.add(at, cgutils.intp_t(1))
            else:
                copying = types.intp(of_item, POINTER, types.intp, types.intp)
                at = context.compile_internal(builder, copy, copying, (value, out, at, end))
        with builder.if_then(builder.icmp_signed("!=", at, end)):
            builder.store(context.get_constant(types.float64, math.nan), out)

    return intrinsic(lambda typing_context, values, out: (types.void(values, out), codegen))
