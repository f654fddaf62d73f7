"""Loads `file.py:Name` by path, so that a user's folders never shadow ours or each other's."""

import hashlib
import importlib
import logging
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from drivers.errors import InputError, unknown
from hil.bench.pickled import SUFFIX, load_pickled
from hil.bench.shadowing import HOME, PACKAGES

CODE_SUFFIXES = (".py", SUFFIX)

loaded: set[str] = set()
"""Each reference to a user's code that this process has followed."""


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The file and name in `file.py:Name`, or None for the name of something built in."""
    file, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f"'{reference}' names only a file; write {reference}:Name")
    return (Path(file), name) if file.endswith(CODE_SUFFIXES) else None


def load_object(reference: str) -> Any:
    """What `file.py:Name`, `file.pickle:Name` or `package.module:Name` refers to."""
    where, _, name = reference.rpartition(":")
    try:
        in_file = split_reference(reference)
        if in_file or where.partition(".")[0] not in PACKAGES:
            loaded.add(reference)
        if in_file and not in_file[0].is_file():
            start = "the bench file's folder, or with --set at the current one"
            raise InputError(f"there is no file {where}; paths start at {start}")
        if in_file and in_file[0].suffix == SUFFIX:
            return load_pickled(in_file[0])
        module = _load_file(in_file[0]) if in_file else importlib.import_module(where)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {where}: {describe(error)}{_shadowing(error)}") from error
    if not hasattr(module, name):
        public = [known for known in vars(module) if not known.startswith("_")]
        raise InputError(f"{where}: {unknown('name', name, public)}")
    return getattr(module, name)


def describe(error: BaseException) -> str:
    """An error on one line, with the last place in a user's code that it passed through."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split()) + users_place(traceback.extract_tb(error.__traceback__))


def users_place(frames: traceback.StackSummary) -> str:
    """The last of them that is in a user's code, in brackets, if there is one."""
    library = ("<", sys.prefix, sys.base_prefix, *(str(HOME / name) for name in PACKAGES))
    theirs = [frame for frame in frames if not frame.filename.startswith(library)]
    return f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""


def close_quietly(close: Callable[[], object], what: str) -> None:
    """A failure is only logged, since the run is over and its result still stands."""
    try:
        close()
    except Exception as error:
        logging.getLogger(__name__).warning("closing %s: %s", what, describe(error))


def _load_file(path: Path) -> ModuleType:
    source = path.read_bytes()
    # Named by its content too, so that a file edited between two runs is read again.
    name = "hil_user_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for its own helpers; last, so that ours win
        try:
            utf16 = source.startswith((b"\xff\xfe", b"\xfe\xff"))
            text = source.decode("utf-16") if utf16 else source
            exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _shadowing(error: BaseException) -> str:
    package = (getattr(error, "name", None) or "").partition(".")[0]
    if isinstance(error, ImportError) and package in PACKAGES:
        return f"; hilbench has a package called '{package}', so rename any of yours called that"
    return ""
