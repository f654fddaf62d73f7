"""Where a run is kept. An earlier run is never overwritten."""

from __future__ import annotations

import itertools
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers import InputError

FORMAT = 1
RUN, EVENTS, REPORT = "run.json", "events.jsonl", "report.html"
SIGNALS, TRUTH = "signals.csv", "truth.csv"
FILES = (RUN, SIGNALS, TRUTH, EVENTS, REPORT)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def require_unused(out: Path | None) -> None:
    if out is None:
        return
    if any((out / name).exists() for name in FILES):
        raise InputError(f"{out} already holds a run, which is kept; choose another --out")
    if file := next(filter(Path.is_file, (out, *out.parents)), None):
        raise InputError(f"cannot write to {out}: {file} is a file; choose another place")


def make_folder(out: Path | None, name: str) -> Path:
    """`out`, or a new folder under runs/ named after `name` and the time."""
    require_unused(out)
    if out is None:
        return new_folder(Path("runs"), name[:80] + time.strftime("-%Y%m%d-%H%M%S"))
    with _explained(out):
        out.mkdir(parents=True, exist_ok=True)
    return out


def new_folder(parent: Path, name: str) -> Path:
    """A folder that nobody else has, numbered if `name` is taken."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:120]
    with _explained(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def require_writable(file: Path) -> None:
    """Finds out before a long job, rather than after it, that its output has nowhere to go."""
    with _explained(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        existed = file.exists()
        file.open("a").close()
        if not existed:
            file.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {path}: {error.strerror}; choose another place"
        ) from None


def replace_file(path: Path, text: str) -> None:
    """Writes all of `text`, or leaves the file as it was."""
    draft = path.with_name(path.name + ".part")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula. Strip one leading ' to undo it."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell
