from pathlib import Path
from typing import Annotated, Any

from typer import Option

import hil
from hil.cli import options
from hil.cli.log_options import Reading, Train, TrainRows, reads_logs
from hil.cli.output import stdout, table, working

Baseline = Annotated[
    Path | None, Option(metavar="FILE", help="Fail on a regression from this campaign.json.")
]
Logs = Annotated[
    Path | None, Option(metavar="TABLE", help="Replay the logs in this table of log, truth, start.")
]


@reads_logs()
def campaign(
    bench: options.BenchArgument,
    seeds: options.SeedsOption = None,
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    junit: options.JunitOption = None,
    baseline: Baseline = None,
    fault: options.FaultOption = None,
    seed: options.SeedOption = None,
    duration: options.DurationOption = None,
    settings: options.SetOption = None,
    link: options.LinkOption = "inproc",
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
    logs: Logs = None,
    train: Train = None,
    train_rows: TrainRows = None,
    keep: Annotated[bool, Option("--keep", help="Keep each run's recording.")] = False,
    *,
    reading: Reading,
) -> None:
    """Run faults × sizes × seeds × plant variations, or recorded logs, gated by the limits.

    The same command resumes a campaign that was interrupted.
    """
    from hil.cli.results import show_batch

    with working("Campaign") as show:
        result = hil.run_campaign(
            bench,
            seeds=seeds,
            faults=fault or None,
            seed=seed,
            duration=duration,
            settings=settings or (),
            link=link,
            workers=workers,
            scheduler=scheduler,
            keep=keep,
            out=out,
            junit=junit,
            baseline=baseline,
            logs=logs,
            train=train,
            train_rows=train_rows,
            progress=show,
            **reading,
        )
    show_batch(result, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    from hil.cli.results import STYLES, show_problems
    from hil.studies.campaign import summary

    console = stdout()
    for name, node in result["nodes"].items():
        console.print(summary.node_sentence(name, node))
        if node["faults"]:
            faults = summary.fault_table(name, node, intervals=False)
            console.print("", table(faults.headers, faults.rows), "")
        if (listed := summary.log_table(name, result)).rows:
            console.print(table(listed.headers[:-1], [row[:-1] for row in listed.rows]), "")
    console.print(summary.headline(result), style=STYLES[result["outcome"]])
    for failure in (*result["failures"], *(result["regressions"] or ())):
        console.print(f"  {failure}")
    show_problems(summary.bad_runs(result))
