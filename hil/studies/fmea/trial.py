"""One run of an FMEA, which also notes when its alarm came."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.errors import InputError, unknown
from hil.bench.config.bench import Bench
from hil.bench.foreign import FOREIGN
from hil.bench.formulas import Formula
from hil.bench.spans import spans
from hil.results.recording.recording import Recording
from hil.results.scoring.history import History
from hil.results.scoring.requirements import read_signals
from hil.results.scoring.result import Result
from hil.runtime.run import Run
from hil.studies.campaign.plan import Case

_MAIN, _MAIN_ALARM = "diagnoser", "diagnoser.alarm"
_SCANS_A_LOOK = 20


@dataclass(frozen=True, kw_only=True)
class Trial(Case):
    alarm: str | None
    """As in the bench's `[fmea]` table."""
    until_alarm: bool = False
    """Whether the diagnoser runs alone, and only until it alarms: naming a fault costs the most."""

    def run(self, base: Bench, link: str, out: Path) -> Result:
        if not self.until_alarm:
            return super().run(base, link, out)
        alone = {"nodes": {_MAIN: base.nodes[_MAIN]}, "limits": {}}
        bench = self.bench(base).model_copy(update=alone)
        with _RunUntilAlarm(bench, link=link, out=out, report=False) as run:
            run.stop_nodes_at_alarm()
            return run.run()

    def extras(self, result: Result) -> dict[str, Any]:
        """An alarm that is already on at the onset has detected nothing, so it must come anew."""
        if result.error:
            return {}
        recording = Recording(result.folder)
        onset = min((fault["start"] for fault in result.faults), default=None)
        alarm = self.alarm or _usual_alarm(recording)
        times = _rising_edges(Formula(alarm), recording) if alarm else []
        alarm_at = next((time for time in times if time >= (onset or 0)), None)
        return {"onset": onset, "alarm": alarm, "alarm_at": alarm_at}


def nodes_only_watch(bench: Bench) -> bool:
    """Whether all that an FMEA takes from the nodes is the diagnoser's alarm.

    Nobody can tell what a user's node writes, or which answers a controller reads.
    """
    formulas = (one for table in bench.requirements.values() for one in table.formulas.values())
    judged = {tag.partition(".")[0] for formula in formulas for tag in formula.tags}
    shipped = all(":" not in node.type and node.type != FOREIGN for node in bench.nodes.values())
    acted_on = bench.controller or bench.probing or judged & bench.nodes.keys()
    main = _MAIN in bench.nodes and bench.nodes[_MAIN].type == _MAIN
    return main and shipped and not acted_on and bench.fmea.alarm in (None, _MAIN_ALARM)


class _RunUntilAlarm(Run):
    def stop_nodes_at_alarm(self) -> None:
        """Runs until the alarm, or nearly to the end. The nodes then see no further scan."""
        step = _SCANS_A_LOOK * self.bench.period
        while self.time + 2 * step < self.bench.duration:
            if getattr(self.advance(step).answer(_MAIN), "alarm", False):
                for host in self._hosts:
                    self._engine.listeners.remove(host)
                return


def _usual_alarm(recording: Recording) -> str | None:
    alarms = [f"{source}.alarm" for source in (*recording.bench["nodes"], "controller")]
    alarms = [alarm for alarm in alarms if alarm in recording.columns]
    return _MAIN_ALARM if _MAIN_ALARM in alarms else " or ".join(alarms) or None


def _rising_edges(alarm: Formula, recording: Recording) -> list[float]:
    data = read_signals(alarm.tags, recording, History(recording))
    if lacking := alarm.tags - data.keys():
        raise InputError(f"fmea.alarm: {unknown('signal', min(lacking), recording.columns)}")
    times: list[float] = data["time"][spans(alarm.truth(data).holds)[:, 0]].tolist()
    return times
