"""`hil.run_fmea`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from drivers import InputError
from hil.bench.loading.in_code import BenchLike, with_options
from hil.studies.campaign.batch import Batch, check_options
from hil.studies.fmea.analysis import FmeaAnalysis
from hil.studies.fmea.gate import checks
from hil.studies.fmea.plan import FmeaPlan
from hil.studies.fmea.report import fmea_page
from hil.studies.fmea.result import FmeaResult, write_tables


def run_fmea(
    bench: BenchLike,
    *,
    pairs: bool = False,
    every_fault: bool = False,
    search: bool = True,
    seeds: int = 1,
    faults: Sequence[str] | None = None,
    seed: int | None = None,
    duration: float | None = None,
    settings: Sequence[str] = (),
    link: str = "inproc",
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | str | None = None,
    junit: Path | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> FmeaResult:
    """Finds which faults break a requirement, and at which sizes unnoticed, as `hil fmea` does.

    Args:
        bench: A shipped bench's name, a file or a `Bench`.
        pairs: Whether to run each pair of the listed faults too.
        every_fault: Whether to take the plant's whole library of faults, each at its typical
            size, in place of the bench's `[campaign]` faults.
        search: Whether to search for the sizes at which each fault's effect changes.
        seeds: How many runs to make of each fault and size. The worst one counts.
        faults: Faults to take in place of the bench's `[campaign]` faults, each as
            `NAME=SIZE@START[..END][~RAMP]`.
        seed: The seed of the first run of each fault and size.
        duration: The length of each run in seconds.
        settings: Changes to the bench, each as `KEY=VALUE`.
        link: How the nodes reach the soft PLC.
        workers: How many local processes to use. By default there is one for each core.
        scheduler: The address of a Dask cluster to use instead.
        out: The folder to write in. By default it is a new one under `runs/`.
        junit: A file to write JUnit XML to.
        progress: Called after each run with an estimate of the share that is done.

    Raises:
        InputError: If the bench or an option is not valid, or the bench has no requirements.
        BenchError: If the FMEA was interrupted or its cluster failed. A run that breaks raises
            nothing, and makes the outcome `"error"`.
    """
    check_options(link, junit, seeds=seeds, workers=workers, out=out, progress=progress)
    if every_fault and faults is not None:
        raise InputError("--all takes every fault of the plant; drop it or --fault")
    loaded = with_options(bench, settings, faults=faults, seed=seed, duration=duration)
    loaded = loaded.with_one_length() if duration else loaded
    plan = FmeaPlan(loaded, seeds or 1, every_fault=every_fault, own_faults=faults is not None)
    analysis = FmeaAnalysis(plan, pairs=pairs, search=search)
    batch = Batch("fmea", loaded, [f"fmea {loaded.fmea.alarm}"], link, workers, scheduler, out)
    command = ["hil", "run", *batch.named(bench, settings), "--link", link]
    show = progress or (lambda share: None)
    with batch.running(command, lambda done: show(min(done / analysis.expected_runs, 0.99))) as run:
        document = analysis.run(run)
    show(1.0)
    write_tables(document, batch.folder)
    batch.finish(document, fmea_page(document), checks(document), junit)
    return FmeaResult(document, batch.folder)
