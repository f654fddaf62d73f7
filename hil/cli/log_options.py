"""The options of the commands that read a log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drivers import InputError


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the log")


LogPath = Annotated[Path, typer.Argument(metavar="LOG", help="A log file, or a run's folder.")]
Time = Annotated[str | None, _option("--time", "COLUMN", "The time column.")]
Period = Annotated[
    float | None, _option("--period", "S", "Seconds between rows, in place of a time column.")
]
TimeUnit = Annotated[
    str | None, _option("--time-unit", "UNIT", "Of the time column: ns, us, ms, s, min, h or d.")
]
DateOrder = Annotated[
    str | None, _option("--date-order", "ORDER", "How to read 01/02/2024: dmy, mdy or ymd.")
]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: '.' or ','.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "A code page, such as cp1251.")]
Sheet = Annotated[
    str | None, _option("--sheet", "NAME", "A workbook's sheet, or a MATLAB variable.")
]
Units = Annotated[
    list[str] | None, _option("--unit", "COLUMN=UNIT", "A column's unit. Repeatable.")
]
Map = Annotated[
    list[str] | None, _option("--map", "TAG=COLUMN", "The column of a tag. Repeatable.")
]


def pairs(option: str, given: list[str] | None) -> dict[str, str]:
    """The `NAME=VALUE` arguments of a repeatable option."""
    found = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{option} {text}: write two names with '=' between them")
        found[name] = value
    return found
