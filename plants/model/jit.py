"""The decorators that compile a function with numba, and keep its code on disk."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba

from plants.model import shortcuts
from plants.model.fingerprints import of_module

Function = TypeVar("Function", bound=Callable[..., Any])

INLINED: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
"""Options for a function that is only ever compiled into its callers."""
_NUMBERS = {int: numba.int64, float: numba.float64}


def kernel(function: Function) -> Function:
    """Compiles a function on first use, and caches it on disk."""
    return _kernel(function, shortcuts.KERNEL)


def in_place(function: Function) -> Function:
    """A kernel that makes no array, nor gets one back from a call. It is cheaper to call."""
    return _kernel(function, shortcuts.KERNEL | shortcuts.NO_NEW_ARRAYS)


def inlined(function: Function) -> Function:
    """A piece of a kernel, which is compiled into it. A piece makes no array."""
    return _piece(function, shortcuts.PIECE)


def subroutine(function: Function) -> Function:
    """A piece that is too large to copy into each place where it is called."""
    return _piece(function, shortcuts.PIECE | {"forceinline": False})


def vectorised(function: Function) -> Function:
    """A piece whose loop is long enough to gain from vector instructions."""
    return _piece(function, shortcuts.LONG_LOOP | {"forceinline": False})


@cache
def as_annotated(kernel: Any) -> Any:
    """Its code for the types in its annotations. That does not check them, so its callers must."""
    hints = get_type_hints(kernel.py_func, include_extras=True)
    del hints["return"]
    return kernel.compile(tuple(_NUMBERS.get(hint) or get_args(hint)[1] for hint in hints.values()))


def is_cached(kernel: Any) -> bool:
    return any(Path(kernel.stats.cache_path).glob(f"*{kernel.__qualname__}*"))


@cache  # Also keeps alive the code behind every address handed out.
def c_function(function: Callable[..., Any], signature: Any, fingerprint: str = "") -> Any:
    """Compiles it now, or loads it from the disk. Its code is at `address`.

    `fingerprint` tells apart functions that have the same source and different globals.
    """
    options = {"error_model": "numpy", **({} if fingerprint else shortcuts.KERNEL)}
    return shortcuts.cached_cfunc(_versioned(function, fingerprint), signature, **options)


def _kernel(function: Function, options: dict[str, Any]) -> Function:
    compiler = numba.njit(
        cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    return cast(Function, shortcuts.load_quickly(compiler(_versioned(function))))


def _piece(function: Function, options: dict[str, Any]) -> Function:
    return cast(Function, numba.njit(**(INLINED | shortcuts.NO_NEW_ARRAYS | options))(function))


def _versioned(function: Function, fingerprint: str = "") -> Function:
    """numba files code under the function's name, and does not see that a callee has changed."""
    function.__qualname__ = f"{function.__name__}_{of_module(function)}{fingerprint}"
    return function
