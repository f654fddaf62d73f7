"""Hands cases to local workers or to a Dask cluster, and yields records as they come."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from copy import copy
from itertools import islice

from drivers import InputError
from hil.bench.errors import BenchError
from hil.engine.child import usable_cores
from hil.studies.campaign.execution.packed_bench import PackedBench
from hil.studies.campaign.execution.worker import Record, end_workers, run_case
from hil.studies.campaign.plan import Case

_IN_FLIGHT = 2000
_WORKER_WAIT = 60

Execute = Callable[[Sequence[Case]], Iterator[Record]]


def executor(
    packed: PackedBench, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Execute]:
    """Its workers live on from one batch of cases to the next."""
    if packed.shares_a_plc and (scheduler or (workers or 1) > 1):
        raise InputError(
            "the controller is at one address, so runs take turns; drop --workers and --scheduler, "
            "or give [controller] a `command` and port 0, to start one for each run"
        )
    if scheduler:
        return _on_cluster(packed, scheduler)
    return _locally(packed, 1 if packed.shares_a_plc else workers)


@contextmanager
def _locally(packed: PackedBench, workers: int | None) -> Iterator[Execute]:
    pool = ThreadPoolExecutor(workers or usable_cores())

    def execute(cases: Sequence[Case]) -> Iterator[Record]:
        for future in as_completed([pool.submit(run_case, packed, case) for case in cases]):
            yield future.result()

    try:
        yield execute
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        end_workers(packed.fingerprint)
        pool.shutdown()
        end_workers(packed.fingerprint)  # any that a thread started meanwhile


@contextmanager
def _on_cluster(packed: PackedBench, address: str) -> Iterator[Execute]:
    """The scheduler gives the runs of a worker that dies to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install hilbench with its [cluster] extra"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: {error}; start `dask scheduler` there, or check the address"
        ) from None

    def execute(cases: Sequence[Case]) -> Iterator[Record]:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT)
            # Sent as a task rather than scattered, so that it survives the worker that held it.
            shared = client.submit(copy, packed, pure=False)
            waiting = (client.submit(run_case, shared, case, pure=False) for case in cases)
            finished = distributed.as_completed(list(islice(waiting, _IN_FLIGHT)), loop=client.loop)
            for future in finished:
                yield future.result()
                finished.update(list(islice(waiting, 1)))
        except InputError:
            raise
        except Exception as error:  # Dask has no common base for its errors
            raise BenchError(
                f"the cluster at {address} failed: {type(error).__name__}: {error}; see that its "
                "workers have hilbench installed, and run the same command to resume"
            ) from None

    with client:
        try:
            yield execute
        finally:
            with suppress(Exception):
                client.run(end_workers, packed.fingerprint, on_error="ignore")
