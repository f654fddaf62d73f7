"""Gathers the commands, and turns every expected error into one line and an exit status."""

import atexit
import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from hil.bench.shadowing import require_our_packages
from hil.cli import commands, heap

_FIRST = (
    *("run", "serve", "console", "replay", "inspect", "calibrate"),
    *("campaign", "fmea", "init", "list"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("hilbench", version("hilbench"))
        raise typer.Exit


def hil(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A hardware-in-the-loop testbench for fault detection and isolation.

    Start with: hil run three-tank

    Exit status: 0 every limit held, 1 a limit failed, 2 bad input, 3 the bench broke.
    """


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """With only the command that `arguments` start with, if they do, which is quicker."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,  # importing rich would double the time that --help takes
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(hil)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [name for name in arguments[:1] if name in names] or names
    for name in sorted(names, key=lambda name: (*_FIRST, name).index(name)):
        module = importlib.import_module(f"{commands.__name__}.{name}")
        command = getattr(module, name, None) or getattr(module, f"{name}_")
        # Unless it is given one, the list of commands cuts each summary off after a line.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an old code page has no ³ or →
            stream.reconfigure(errors="replace")
    # Our matrices are tiny, and a pool of threads only slows their start and steals a core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:  # this is the program, and not a call from another
        atexit.register(heap.leave_whole)
    try:
        require_our_packages()
    except ImportError as error:
        print(f"hil: {error}", file=sys.stderr)
        sys.exit(2)
    try:
        with heap.seldom_collected():
            app = build_app(sys.argv[1:] if arguments is None else arguments)
            app(args=arguments, prog_name="hil")
    except Exception as error:
        status = _status_of(error)
        if status is None:
            raise
        print(f"hil: {error}", file=sys.stderr)
        sys.exit(status)


def _status_of(error: Exception) -> int | None:
    from drivers import InputError
    from estimators import EstimationError
    from hil.bench.errors import BenchError
    from plants import ModelError

    if isinstance(error, InputError | ModelError | EstimationError):
        return 2
    return 3 if isinstance(error, BenchError | OSError) else None
