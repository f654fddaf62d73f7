"""`hil.run_campaign`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.log import LogOptions, as_arguments
from hil.bench.loading.in_code import BenchLike, with_options
from hil.runtime.replay.loading import Logs, expanded
from hil.studies.campaign.baseline import read_baseline, regressions
from hil.studies.campaign.batch import Batch, check_options
from hil.studies.campaign.journal import FORMAT
from hil.studies.campaign.log_table import LogTable
from hil.studies.campaign.logs import plan_logs
from hil.studies.campaign.plan import HEALTHY, Case, plan
from hil.studies.campaign.report import campaign_page
from hil.studies.campaign.result import CampaignResult
from hil.studies.campaign.statistics import summarise, untested
from hil.studies.campaign.summary import checks


def run_campaign(
    bench: BenchLike,
    *,
    seeds: int | None = None,
    faults: Sequence[str] | None = None,
    seed: int | None = None,
    duration: float | None = None,
    settings: Sequence[str] = (),
    link: str = "inproc",
    workers: int | None = None,
    scheduler: str | None = None,
    keep: bool = False,
    out: Path | str | None = None,
    junit: Path | str | None = None,
    baseline: CampaignResult | Path | str | None = None,
    logs: LogTable | None = None,
    train: Logs | None = None,
    train_rows: int | None = None,
    progress: Callable[[float], None] | None = None,
    **reading: Unpack[LogOptions],
) -> CampaignResult:
    """Runs each fault at each size with many seeds, or replays many logs, as `hil campaign` does.

    Args:
        bench: A shipped bench's name, a file or a `Bench`.
        seeds: How many runs to make of each fault, and of the healthy case.
        faults: Faults to run one at a time in place of the bench's `[campaign]` faults, each as
            `NAME=SIZE@START[..END][~RAMP]`. An empty list leaves only the healthy case.
        seed: The seed from which each run's own is derived. Change it to get fresh runs.
        duration: The length of each run in seconds.
        settings: Changes to the bench, each as `KEY=VALUE`.
        link: How the nodes reach the soft PLC.
        workers: How many local processes to use. By default there is one for each core.
        scheduler: The address of a Dask cluster to use instead.
        keep: Whether to keep each run's recording, which `CampaignResult.signals` needs.
        out: The folder to write in. By default it is a new one under `runs/`.
        junit: A file to write JUnit XML to.
        baseline: An earlier campaign, its folder or its `campaign.json`. A regression from it
            fails this one.
        logs: Logs to replay in place of simulated runs: a file or a `DataFrame` with the columns
            `log`, `truth` and, if wanted, `start`; or a list of `(log, truth)` pairs.
        train: Healthy logs for the nodes to learn from before each replay.
        train_rows: How many of each log's first rows are healthy, in place of `train`.
        progress: Called after each run with the share that is done.
        **reading: How to read the logs: the keys of a bench's `[log]` table.

    Raises:
        InputError: If the bench, a log or an option is not valid.
        BenchError: If the campaign was interrupted or its cluster failed. A run that breaks
            raises nothing, and makes the outcome `"error"`.
    """
    baseline = baseline.folder if isinstance(baseline, CampaignResult) else baseline
    check_options(
        link, junit, seeds=seeds, workers=workers, out=out, baseline=baseline, progress=progress
    )
    loaded = with_options(bench, settings, faults=faults, seed=seed, duration=duration)
    how = loaded.log.overridden(**reading, train_rows=train_rows)
    training = expanded(train)
    replaying = as_arguments(reading) + [f"--train={p}" for p in training if isinstance(p, Path)]
    replaying += [f"--train-rows={train_rows}"] * bool(train_rows)
    cases: Sequence[Case]
    if logs is not None:
        if seeds or faults or duration:
            raise InputError(
                "--logs replays each log once, as it is; drop --seeds, --fault, --duration"
            )
        cases, verb, options = plan_logs(loaded, logs, how, training), "replay", replaying
    elif replaying or training:
        option = next(iter(replaying), "--train")
        raise InputError(f"{option} is for recorded logs; list them with --logs TABLE")
    else:
        loaded = loaded.with_one_length() if duration else loaded
        cases = plan(loaded, seeds or loaded.campaign.seeds, own_faults=faults is not None)
        verb, options = "run", ["--link", link]
    cases = [replace(case, keep=keep) for case in cases]
    before = None if baseline is None else _comparable(Path(baseline), loaded, cases)
    inputs = [text for case in cases for text in case.inputs] + ["keep"] * keep
    batch = Batch("campaign", loaded, inputs, link, workers, scheduler, out)
    command = ["hil", verb, *batch.named(bench, settings), *options]
    show = progress or (lambda share: None)
    with batch.running(command, lambda done: show(done / len(cases)), cases) as run:
        runs = run(cases)
    document = _document(loaded, runs, before)
    batch.finish(document, campaign_page(document), checks(document), junit)
    return CampaignResult(document, batch.folder)


def _comparable(path: Path, bench: Bench, cases: Sequence[Case]) -> list[dict[str, Any]]:
    before = read_baseline(path)
    faults = {(case.fault, case.size, case.variation) for case in cases if case.fault != HEALTHY}
    shared = (
        run
        for run in before
        if not faults or (run["fault"], run["size"], run["variation"]) in faults
    )
    if not any(set(run["nodes"]) & set(bench.nodes) for run in shared):
        raise InputError(
            f"--baseline {path}: shares no node and fault with this campaign; make a new baseline"
        )
    return before


def _document(
    bench: Bench, runs: list[dict[str, Any]], before: list[dict[str, Any]] | None
) -> dict[str, Any]:
    worse = None if before is None else regressions(before, runs, bench.period)
    counts = {
        kind: sum(run["outcome"] == kind for run in runs) for kind in ("pass", "fail", "error")
    }
    failures = untested(bench, runs)
    failed = counts["fail"] or worse or failures
    return {
        "format": FORMAT,
        "bench": bench.name,
        "seed": bench.seed,
        "outcome": "error" if counts["error"] else "fail" if failed else "pass",
        "counts": counts,
        "regressions": worse,
        "failures": failures,
        "nodes": {node: summarise(node, runs) for node in bench.nodes},
        "runs": runs,
    }
