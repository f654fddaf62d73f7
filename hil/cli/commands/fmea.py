from typing import Annotated, Any

from typer import Option

import hil
from hil.cli import options
from hil.cli.output import stdout, table, working


def fmea(
    bench: options.BenchArgument,
    pairs: Annotated[bool, Option("--pairs", help="Run each pair of faults too.")] = False,
    every_fault: Annotated[
        bool, Option("--all", help="Take every fault of the plant's library, at its typical size.")
    ] = False,
    no_search: Annotated[bool, Option("--no-search", help="Run the listed sizes only.")] = False,
    seeds: Annotated[
        int, Option(metavar="N", min=1, help="Runs of each fault and size; the worst counts.")
    ] = 1,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    junit: options.JunitOption = None,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    link: options.LinkOption = "inproc",
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Find which faults break a requirement, and the sizes that do so with no alarm in time.

    The same command resumes an FMEA that was interrupted.
    """
    from hil.cli.results import show_batch

    with working("FMEA") as show:
        result = hil.run_fmea(
            bench,
            pairs=pairs,
            every_fault=every_fault,
            search=not no_search,
            seeds=seeds,
            faults=fault or None,
            seed=seed,
            duration=duration,
            settings=settings or (),
            link=link,
            workers=workers,
            scheduler=scheduler,
            out=out,
            junit=junit,
            progress=show,
        )
    show_batch(result, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    from hil.cli.results import STYLES, show_problems
    from hil.studies.fmea import summary

    console = stdout()
    for part in (summary.effects_table(result), summary.sizes_table(result)):
        if part.rows:
            console.print(table(part.headers, part.rows), "")
    console.print(summary.method(result))
    console.print(summary.headline(result), style=STYLES[result["outcome"]])
    show_problems(summary.problems(result))
