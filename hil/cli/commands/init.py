from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.cli import options
from hil.cli.output import print_json


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it does not exist.")],
    controller: Annotated[
        bool, Option("--controller", help="Start on a controller, in place of a diagnoser.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write a starter bench, a diagnoser or controller, tests and a CI workflow."""
    from hil.cli.starter import STUDIES, write_starter

    job = "controller" if controller else "diagnoser"
    files = [str(path) for path in write_starter(folder, job)]
    if as_json:
        print_json({"files": files})
        return
    print("Wrote", *files, sep="\n  ")
    steps = ["hil run bench.toml", "pytest", f"hil {STUDIES[job]} bench.toml"]
    if not find_spec("pytest"):  # that of another environment would lack our fixture
        steps.insert(1, "pip install pytest")
    print(f"Next, in {folder}:", *steps, sep="\n  ")
    if not controller:
        print("To test a controller instead, start with: hil init DIR --controller")
