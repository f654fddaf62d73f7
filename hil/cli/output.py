"""Results go to standard output, progress to standard error. Users' text is never markup."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from hil.results.plain import finite

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table


def print_json(document: Any) -> None:
    """On one line, with null for any number that does not exist."""
    print(json.dumps(finite(document)), flush=True)


def stdout() -> Console:
    return _console(stderr=False)


def stderr() -> Console:
    return _console(stderr=True)


def _console(stderr: bool) -> Console:
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe has no edge to wrap at
    return console


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> Table:
    from rich import box
    from rich.table import Table

    result = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for header in headers:
        result.add_column(header, overflow="fold")
    for row in rows:
        result.add_row(*("–" if cell is None else str(cell) for cell in row))
    return result


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the amount done. Off a terminal, it prints each quarter."""
    console = stderr()
    if console.is_terminal:
        from rich.progress import Progress

        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description.replace("[", r"\["), total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    printed = 0

    def show(done: float) -> None:
        nonlocal printed
        if total and (quarter := int(4 * done / total)) > printed:
            printed = quarter
            console.print(f"{description}: {min(done / total, 1):.0%}")

    yield show


@contextmanager
def working(description: str) -> Iterator[Callable[[float], None]]:
    """As `progress`, for work that a signal interrupts. What users' code prints is no result."""
    from hil.engine.interrupts import signals_interrupt

    with signals_interrupt(), redirect_stdout(sys.stderr), progress(description, 1.0) as show:
        yield show
