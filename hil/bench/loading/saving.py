"""Writes a bench as a TOML file."""

import os
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.loading.benches import FORMAT, stated
from hil.bench.loading.moved import with_paths_changed
from hil.bench.pickled import SUFFIX


def save_bench(bench: Bench, path: str | Path, *, force: bool = False) -> Path:
    """Writes a bench to a file that every command takes, and returns its path.

    The file extends no other. Each Python object in the bench is written beside it as a pickle,
    which opens only with the same versions of Python and of the libraries that the object uses.

    Args:
        bench: The bench to write.
        path: A name that ends in `.toml`.
        force: Whether to replace a file that exists.
    """
    path = Path(path)
    check_target(path, replace=force)
    write_bench_file(path, {"format": FORMAT} | standalone(bench))
    return path


def check_target(path: Path, *, replace: bool) -> None:
    if path.is_dir() or path.suffix.lower() != ".toml":
        raise InputError(f"{path}: name a file that ends in .toml, such as calibrated.toml")
    if path.exists() and not replace:
        raise InputError(f"{path} exists; name a new file, or replace it with --force")


def standalone(bench: Bench) -> dict[str, Any]:
    """The keys that were given, in a form that holds in any folder."""
    return with_node_files_anchored(stated(bench, "json"), bench.folder)


def with_node_files_anchored(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Options that name a file beside the old bench must still find it from the new one."""

    def anchor(text: str) -> str:
        return str((folder / text).absolute()) if os.path.isfile(folder / text) else text  # noqa: PTH113 (never raises)

    return table | {"nodes": with_paths_changed(table.get("nodes", {}), anchor)}


def write_bench_file(path: Path, content: dict[str, Any], comment: str = "") -> None:
    """Pickles are copied beside the file, since those of a bench built in code are temporary."""

    def beside(text: str) -> str:
        source = path.parent / text
        if source.suffix != SUFFIX or not source.is_file():
            return text
        if not (target := path.with_name(source.name)).exists():
            shutil.copyfile(source, target)
        return target.name if target.read_bytes() == source.read_bytes() else text

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        content = with_paths_changed(content, beside)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    write_whole(path, comment + tomli_w.dumps(content))


def write_whole(path: Path, text: str) -> None:
    """A full disk leaves any earlier file as it was."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
