"""Errors that a user can act on. Each message names the place, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or value is wrong."""


class WriteRefused(InputError):
    """A write was turned down, and nothing changed."""


class LinkError(OSError):
    """A device or server cannot be reached, or stopped answering."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the likeliest one that does."""
    name, choices = str(name), list(known)  # a caller in Python may have given anything
    close = get_close_matches(name.lower(), choices, n=1) or get_close_matches(name, choices, n=1)
    if close:
        return f"unknown {kind} '{name}'; did you mean '{close[0]}'?"
    if not choices:
        return f"unknown {kind} '{name}'; there are none here"
    more = ", …" if len(choices) > 20 else ""
    return f"unknown {kind} '{name}'; choose from {', '.join(choices[:20])}{more}"
