"""The runs of a campaign over recorded logs: one replay for each."""

from __future__ import annotations

import logging
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.log import LogSettings
from hil.results.scoring.result import Result
from hil.runtime.replay.loading import Logs, LogSource, identity
from hil.runtime.replay.replay import LogReplay
from hil.runtime.replay.source import Source
from hil.runtime.replay.training import load_training
from hil.runtime.replay.truth import StatedTruth
from hil.studies.campaign.log_table import LogTable, list_logs
from hil.studies.campaign.plan import HEALTHY, Case


@dataclass(frozen=True, kw_only=True)
class LogCase(Case):
    log: LogSource
    truth: str
    settings: LogSettings
    training: Sequence[Source]

    def replay(self, bench: Bench) -> LogReplay:
        return LogReplay(bench, self.log, self.settings, train=self.training, truth=self.truth)

    def described(self) -> dict[str, Any]:
        return super().described() | {
            "log": str(self.log) if isinstance(self.log, Path) else self.name
        }

    def run(self, base: Bench, link: str, out: Path) -> Result:
        return self.replay(base).run(out, report=False)

    def command(self, start: Sequence[str]) -> str:
        log = str(self.log) if isinstance(self.log, Path) else f"<{self.name}>"
        return shlex.join([*start, log, "--truth", self.truth])

    @property
    def inputs(self) -> list[str]:
        learned = (source.identity for source in self.training)
        return [self.truth, repr(self.settings), identity(self.log), *learned]


def plan_logs(bench: Bench, table: LogTable, settings: LogSettings, train: Logs) -> list[LogCase]:
    """Reads every log now, so that a bad one is refused before any is run."""
    listed = list_logs(table, settings.decimal)
    training = load_training(train, bench, settings)
    cases, warnings, names = [], [], Counter[str]()
    for place, name, path, truth in listed:
        names[name] += 1
        try:
            case = LogCase(
                name=name + f" #{names[name]}" * (names[name] > 1),
                fault="+".join(StatedTruth.parse(truth, bench).faults) or HEALTHY,
                seed=bench.seed,
                log=path.resolve() if isinstance(path, Path) else path,  # a worker is elsewhere
                truth=truth,
                settings=settings,
                training=training,
            )
            warnings += case.replay(bench).warnings
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        cases.append(case)
    for warning in dict.fromkeys(warnings):
        logging.getLogger(__name__).warning(warning)
    return cases
