"""Where a run is kept. An earlier run is never overwritten."""

from __future__ import annotations

import itertools
import re
import time
from pathlib import Path

from drivers import InputError

FORMAT = 1
RUN, SIGNALS, TRUTH, EVENTS, REPORT = FILES = (
    *("run.json", "signals.csv", "truth.csv", "events.jsonl", "report.html"),
)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def require_unused(out: Path | None) -> None:
    if out is not None and any((out / name).exists() for name in FILES):
        raise InputError(f"{out} already holds a run, which is kept; choose another --out")


def make_folder(out: Path | None, name: str) -> Path:
    """`out`, or a new folder under runs/ named after `name` and the time."""
    require_unused(out)
    stem = re.sub(r"[^\w.-]+", "-", name)[:80] + time.strftime("-%Y%m%d-%H%M%S")
    try:
        if out is not None:
            out.mkdir(parents=True, exist_ok=True)
            return out
        Path("runs").mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(
            f"cannot make the folder {out or 'runs'}: {error.strerror}; choose another with --out"
        ) from None
    return folder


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
