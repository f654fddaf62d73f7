"""Prints a result, and exits with the status that it deserves."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from hil.cli.output import print_json, stdout, table
from hil.results.report import summary
from hil.results.scoring.result import EXIT_STATUS, Result

if TYPE_CHECKING:
    from hil.studies.campaign.result import BatchResult

MOST_LISTED = 5
STYLES = {"pass": "bold green", "fail": "bold red", "error": "bold yellow"}


def show_result(
    result: Result, bench: Mapping[str, Any], as_json: bool, junit: Path | None = None
) -> NoReturn:
    if junit:
        from hil.results.junit import run_junit

        junit.write_text(run_junit(result, bench), encoding="utf-8")
    if result.error:
        print(f"hil: {result.error}", file=sys.stderr)
    if as_json:
        print_json(result.to_json())
    else:
        console = stdout()
        for sentence in summary.sentences(result, bench):
            console.print(sentence)
        for part in summary.tables(result, bench):
            console.print("", table(part.headers, part.rows))
        console.print()
        console.print(summary.headline(result), style=STYLES[result.outcome])
        for failure in summary.failures(result):
            console.print(f"  {failure}")
        console.print(f"{summary.timing(result)}. Report: {result.report}", soft_wrap=True)
    raise typer.Exit(EXIT_STATUS[result.outcome])


def show_batch(
    result: "BatchResult", as_json: bool, in_words: Callable[[dict[str, Any]], None]
) -> NoReturn:
    (print_json if as_json else in_words)(result.to_json())
    print(f"Report: {result.report}", file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(EXIT_STATUS[result.outcome])


def show_problems(problems: Sequence[tuple[str, str]]) -> None:
    """The first few, each with any command that repeats it."""
    for problem, command in problems[:MOST_LISTED]:
        stdout().print(f"  {problem}\n    {command}".rstrip(), soft_wrap=True)
    if len(problems) > MOST_LISTED:
        stdout().print(f"  … and {len(problems) - MOST_LISTED} more in the report")
