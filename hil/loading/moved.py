"""Keeps the absolute paths of a calibrated bench working when its whole folder is moved."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

MOST_LEVELS_UP = 2


def with_paths_changed(value: Any, change: Callable[[str], str]) -> Any:
    """A copy with `change` applied to all that may name a file, as in `file.py:Name` too."""
    if isinstance(value, dict):
        return {key: with_paths_changed(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [with_paths_changed(item, change) for item in value]
    if not isinstance(value, str):
        return value
    code = re.fullmatch(r"(.*\.py)(:\w+)", value)
    file, name = code.groups() if code else (value, "")
    return change(file) + name if Path(file).suffix else value


def routed(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Spells the path of a file just outside `folder` as FOLDER/../FILE, to say where it lies."""

    def route(text: str) -> str:
        file = Path(text)
        if file.is_absolute() and _is_file(file) and not file.is_relative_to(folder):
            for levels, above in enumerate(folder.parents[:-1][:MOST_LEVELS_UP], 1):
                if file.is_relative_to(above):
                    return str(folder.joinpath(*[".."] * levels, file.relative_to(above)))
        return text

    return dict(with_paths_changed(data, route))


def refound(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """The data of the file at `path`. If it is calibrated, missing files are sought near it."""
    if not (isinstance(data.get("plant"), dict) and data["plant"].get("calibrated") is True):
        return data
    path = path.resolve()

    def find(text: str) -> str:
        nearby = _nearby(text, path)
        original = next((p for p in (text, os.path.normpath(text)) if _is_file(p)), None)
        if original and nearby and text == data.get("extends") and not nearby.samefile(original):
            _warn_of_namesake(path, original, nearby)
        return original or str(nearby or text)

    return dict(with_paths_changed(data, lambda text: find(text) if _parts(text) else text))


def _nearby(text: str, bench: Path) -> Path | None:
    parts = _parts(text)
    starts = [parts.index("..")] if ".." in parts else range(len(parts))
    files = (bench.parent.joinpath(*parts[start:]) for start in starts)
    return next((f.resolve() for f in files if _is_file(f) and not f.samefile(bench)), None)


def _parts(text: str) -> tuple[str, ...]:
    """Those after the root of an absolute path, whichever system wrote it."""
    spellings = (PurePosixPath(text), PureWindowsPath(text))
    return next((path.parts[1:] for path in spellings if path.is_absolute()), ())


def _is_file(path: str | Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (never raises)


@cache  # once for each file
def _warn_of_namesake(bench: Path, original: str, nearby: Path) -> None:
    relative = Path(os.path.relpath(nearby, bench.parent)).as_posix()
    logging.getLogger(__name__).warning(
        '%s extends %s, not %s; for that one, write extends = "%s"',
        *(bench, original, nearby, relative),
    )
