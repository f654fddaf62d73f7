"""Runs the listed failure modes and then the searches, and gathers what they found."""

from collections.abc import Sequence
from typing import Any

from hil.studies.campaign.batch import RunCases
from hil.studies.campaign.execution.worker import Record
from hil.studies.campaign.plan import HEALTHY, FailureMode, check_count
from hil.studies.campaign.statistics import unexercised
from hil.studies.fmea.effects import Effect, worst_effect
from hil.studies.fmea.gate import verdict
from hil.studies.fmea.plan import FmeaPlan
from hil.studies.fmea.search import size_searches
from hil.studies.fmea.trial import nodes_only_watch

FORMAT = 1

_RUNS_A_SEARCH = 18
"""About how many sizes one tries."""


class FmeaAnalysis:
    def __init__(self, plan: FmeaPlan, *, pairs: bool, search: bool) -> None:
        self._plan, self._bench = plan, plan.bench
        self._modes = [*plan.modes, *(plan.pairs() if pairs else ())]
        self._searches = list(size_searches(plan)) if search else []
        modes = 1 + len(self._modes) + _RUNS_A_SEARCH * len(self._searches)
        self.expected_runs = modes * plan.runs_a_mode
        check_count(self.expected_runs, "lower --seeds, or list fewer faults")

    def run(self, run_cases: RunCases) -> dict[str, Any]:
        """Gives the judged document."""
        records: dict[str, Record] = {}

        def effects_of(modes: Sequence[FailureMode], until_alarm: bool = False) -> list[Effect]:
            groups = [self._plan.trials(mode, until_alarm) for mode in modes]
            trials = {trial.name: trial for group in groups for trial in group}
            records.update(zip(trials, run_cases(trials.values()), strict=True))
            runs = ([records[trial.name] for trial in group] for group in groups)
            return [worst_effect(group, self._bench.fmea) for group in runs]

        [healthy, *effects] = effects_of([FailureMode(), *self._modes])
        listed = list(zip(self._modes, effects, strict=True))
        # Where health itself is at fault, every size would seem to be to blame.
        alarms = (r.get("alarm_at") for r in records.values() if r["fault"] == HEALTHY)
        false_alarm = any(time is not None for time in alarms)
        searches = [] if healthy.dangerous or healthy.error or false_alarm else self._searches
        for one in searches:
            one.take(listed)
        until_alarm = nodes_only_watch(self._bench)
        # All go on side by side, so that each round has runs for many workers.
        while wanted := [(one, size) for one in searches for size in one.wanted()]:
            modes = [one.mode(size) for one, size in wanted]
            effects = effects_of(modes, until_alarm)
            for (one, size), effect in zip(wanted, effects, strict=True):
                one.effects[size] = effect
        document = {
            "format": FORMAT,
            "bench": self._bench.name,
            "seed": self._bench.seed,
            "runs": len(records),
            "requirements": {name: str(one) for name, one in self._bench.requirements.items()},
            "alarm": next((r["alarm"] for r in records.values() if r.get("alarm")), None),
            "settings": self._bench.fmea.model_dump(exclude={"alarm"}),
            "healthy": vars(healthy) | {"false_alarm": false_alarm},
            "rows": [self._row(mode, effect) for mode, effect in listed],
            "searches": [one.result() for one in searches],
            "unexercised": [] if healthy.error else unexercised(self._bench, [*records.values()]),
        }
        return document | verdict(document)

    def _row(self, mode: FailureMode, effect: Effect) -> dict[str, Any]:
        kind = self._plan.catalogue.get(mode.fault)
        described = {"fault": mode.fault, "size": mode.size, "unit": kind and kind.unit}
        sizes = {fault.name: fault.size for fault in mode.faults}
        ramps = {fault.name: fault.ramp for fault in mode.faults}
        return described | {"ramp": mode.ramp, "sizes": sizes, "ramps": ramps, **vars(effect)}
