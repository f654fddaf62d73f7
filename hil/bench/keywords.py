"""Checks the keywords of the Python functions, as the command line checks their options."""

import os
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from drivers import InputError


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) > 0


_RULES: dict[tuple[str, ...], tuple[str, Callable[[Any], bool]]] = {
    ("seeds", "workers"): ("a whole number from 1 up", _is_count),
    ("onset",): ("a number of seconds", lambda x: isinstance(x, Real)),
    ("out", "path", "junit", "baseline"): ("a path", lambda x: isinstance(x, str | os.PathLike)),
    ("progress", "on_note"): ("a function", lambda x: not x or callable(x)),
}


def check_keywords(**given: Any) -> None:
    """Any may be None. Those with no rule here become keys of the bench, and are checked there."""
    for names, (wanted, holds) in _RULES.items():
        for name in names:
            if (value := given.get(name)) is not None and not holds(value):
                raise InputError(f"{name} must be {wanted}, not {value!r:.60}")
