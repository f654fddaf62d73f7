"""`hil.calibrate`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from drivers.errors import InputError, unknown
from hil.bench.config.bench import Bench
from hil.bench.config.log import LogOptions
from hil.bench.keywords import check_keywords
from hil.bench.loading.in_code import BenchLike, with_options
from hil.results.plain import finite
from hil.results.report.notebook import embedded
from hil.runtime.replay.loading import Logs, expanded, load_plant_log
from hil.studies.calibration import bench_file, procedure, report, tables
from hil.studies.calibration.result import Calibration

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class CalibrationResult:
    """What `calibrate` found. In a notebook it shows its report."""

    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._files: dict[str, str] = {}

    @property
    def bench(self) -> Bench:
        """The calibrated bench, ready for a run, a replay or a campaign."""
        return self._calibration.bench

    @property
    def warnings(self) -> list[str]:
        """Reasons to think that a log was not healthy."""
        return self._calibration.warnings

    def save(self, path: Path | str, *, force: bool = False) -> Path:
        """Writes the calibrated bench with its report beside it, and returns the bench's path."""
        check_keywords(path=path)
        bench_file.write_bench(self._calibration, path := Path(path), replace=force)
        page = report.write_report(self._calibration, path, replace=force)
        self._files = {"out": str(path), "report": str(page)}
        return path

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each fitted parameter, with its `value`, `sd`, `unit` and `prior`."""
        import pandas as pd

        fitted = self._calibration.summary()["parameters"]
        return pd.DataFrame.from_dict(fitted, orient="index").rename_axis("parameter")

    def plot(self, sensor: str | None = None) -> Figure:
        """A sensor's readings beside the model's, before and after. By default it is the first."""
        names = [output.name for output in self._calibration.fit.plant.outputs]
        if sensor and sensor not in names:
            raise InputError(unknown("sensor", sensor, names))
        return report.sensor_chart(self._calibration, names.index(sensor or names[0])).figure

    def to_json(self) -> dict[str, Any]:
        """The document that `hil calibrate --json` prints."""
        return dict(finite(self.summary()))

    def summary(self) -> dict[str, Any]:
        """As `to_json`, but a size that is never detected is inf, and an unknown error NaN."""
        return self._calibration.summary() | self._files

    def __repr__(self) -> str:
        fit = self._calibration.fit
        values = ", ".join(
            f"{name} = {fit.plant.all_parameters[name].value:.4g}" for name in fit.sd
        )
        return f"<Calibration of {self.bench.name}: {values or 'noise only'}>"

    def _repr_html_(self) -> str:
        return embedded(report.calibration_page(self._calibration, self._files.get("out")))


def calibrate(
    bench: BenchLike,
    logs: Logs,
    *,
    out: Path | str | None = None,
    force: bool = False,
    settings: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
    on_note: Callable[[str], None] | None = None,
    **reading: Unpack[LogOptions],
) -> CalibrationResult:
    """Fits a bench's model, noise and thresholds to healthy logs, as `hil calibrate` does.

    Args:
        bench: A shipped bench's name, a file or a `Bench`.
        logs: One healthy log or several. Each is a file, a run's folder, a `DataFrame` or the
            `Result` of a run.
        out: Where to write the calibrated bench. Without it, nothing is written.
        force: Whether to replace that file if it exists.
        settings: Changes to the bench, each as `KEY=VALUE`.
        progress: Called now and then with the share that is done.
        on_note: Called with each sentence on how the logs were read. Without it, a warning is
            logged if one of them does not look healthy.
        **reading: How to read the logs: the keys of a bench's `[log]` table. The calibrated
            bench remembers them.

    Raises:
        InputError: If the bench, a log or an option is not valid, or the logs are too short.
    """
    check_keywords(out=out, progress=progress, on_note=on_note)
    loaded = with_options(bench, settings)
    _, plant = procedure.plant_of(loaded)
    if out is not None:
        bench_file.check_calibrated_target(Path(out), loaded, replace=force)
    loaded = loaded.model_copy(update={"log": loaded.log.overridden(**reading)})
    healthy = [load_plant_log(log, plant, loaded.log) for log in expanded(logs)]
    if on_note:
        for note in dict.fromkeys(note for log in healthy for note in log.notes):
            on_note(note)
    result = CalibrationResult(procedure.calibrate(loaded, healthy, progress or (lambda _: None)))
    if result.warnings and not on_note:
        logging.getLogger(__name__).warning(tables.warning(result.summary()))
    if out is not None:
        result.save(out, force=force)
    return result
