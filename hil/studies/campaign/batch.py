"""How a campaign or an FMEA gets its runs made, resumes them, and writes what they came to."""

import json
import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hil.bench.config.bench import Bench
from hil.bench.config.problems import require_one_of
from hil.bench.errors import BenchError
from hil.bench.keywords import check_keywords
from hil.bench.loading.in_code import BenchLike
from hil.bench.loading.saving import save_bench
from hil.results.junit import JunitSuite, Trouble
from hil.results.recording.folder import REPORT, replace_file, require_writable
from hil.runtime.hosts.starting import LINKS
from hil.studies.campaign.execution.executors import executor
from hil.studies.campaign.execution.packed_bench import PackedBench
from hil.studies.campaign.execution.worker import Record
from hil.studies.campaign.journal import BENCH, Journal
from hil.studies.campaign.plan import Case

RunCases = Callable[[Collection[Case]], list[Record]]


class Check(NamedTuple):
    """One test of the JUnit file."""

    group: str
    name: str
    failures: list[str]
    error: str | None = None
    command: str = ""
    """Repeats a run that shows the trouble."""

    @property
    def problems(self) -> list[str]:
        return [self.error, *self.failures] if self.error else self.failures


def check_options(link: str, junit: Path | str | None, **others: Any) -> None:
    check_keywords(junit=junit or None, **others)
    require_one_of("link", link, LINKS)
    if junit:
        require_writable(Path(junit))


class Batch:
    """`inputs` are all that decides a run's result, besides the bench and the run's name."""

    def __init__(
        self,
        kind: str,
        bench: Bench,
        inputs: Sequence[str],
        link: str,
        workers: int | None,
        scheduler: str | None,
        out: Path | str | None,
    ) -> None:
        packed = PackedBench.of(bench, link, scheduler is not None, inputs)
        self._kind, self._bench = kind, bench
        self._executor = executor(packed, workers, scheduler)
        self._journal = Journal(
            None if out is None else Path(out), bench.name, packed.fingerprint, kind
        )
        self.folder = self._journal.folder

    def named(self, given: BenchLike, settings: Sequence[str]) -> list[str]:
        """The bench as a command takes it. One that was built in code is saved for that."""
        if isinstance(given, Bench):
            return [str(save_bench(self._bench, self.folder / BENCH, force=True))]
        return [str(given), *(word for setting in settings for word in ("--set", setting))]

    @contextmanager
    def running(
        self, command: Sequence[str], progress: Callable[[int], None], planned: Sequence[Case] = ()
    ) -> Iterator[RunCases]:
        """Gives a function that makes the cases which are not done yet, and returns all records.

        `command` starts the line that repeats a run, and `progress` is told how many are done.
        `planned` are all the cases, if they are known beforehand.
        """
        records = self._journal.records
        done = sum(case.name in records for case in planned) if planned else len(records)
        runs = f"of {len(planned)} runs" if planned else "runs"
        if done:
            message = "Resuming in %s: %d %s are done"
            logging.getLogger(__name__).warning(message, self.folder, done, runs)

        def run(cases: Collection[Case]) -> list[Record]:
            nonlocal done
            left = [case for case in cases if case.name not in records]
            for record in execute(left) if left else ():
                self._journal.add(record)
                progress(done := done + 1)
            return [records[case.name] | {"command": case.command(command)} for case in cases]

        try:
            with self._executor as execute:
                yield run
        except KeyboardInterrupt:
            raise BenchError(
                f"interrupted after {done} {runs}; the same command resumes it"
            ) from None

    def finish(
        self, document: dict[str, Any], page: str, checks: Iterable[Check], junit: Path | str | None
    ) -> None:
        suite = JunitSuite(self._bench.name)
        for check in checks:
            again = f"Repeat it with: {check.command}" if check.command else ""
            kind: Trouble = "error" if check.error else "failure"
            suite.add(check.group, check.name, kind, check.problems, again)
        junit_xml = suite.xml()
        replace_file(self.folder / "junit.xml", junit_xml)
        replace_file(self.folder / REPORT, page)
        # Last in the folder, as it marks the work as finished.
        replace_file(self.folder / f"{self._kind}.json", json.dumps(document, indent=1))
        if junit:
            Path(junit).write_text(junit_xml, encoding="utf-8")
