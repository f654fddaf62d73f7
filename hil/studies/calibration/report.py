"""A calibration as one self-contained page."""

from __future__ import annotations

from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hil.bench.loading.saving import write_whole
from hil.results.report.charts import PALETTE, Chart, chart
from hil.results.report.page import render
from hil.studies.calibration import tables
from hil.studies.calibration.result import Calibration
from plants.model import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 1200
SHADE = "#eceef0"


def write_report(calibration: Calibration, bench_file: Path, *, replace: bool = False) -> Path:
    """Writes the page beside the bench file, under a name that is free unless `replace`."""
    endings = (f".calibration{'' if n == 1 else f'-{n}'}.html" for n in count(1))
    path = next(p for p in map(bench_file.with_suffix, endings) if replace or not p.exists())
    write_whole(path, calibration_page(calibration, bench_file))
    return path


def calibration_page(calibration: Calibration, bench_file: Path | str | None) -> str:
    summary = calibration.summary()
    fitted, sensors = summary["parameters"], range(len(calibration.fit.plant.outputs))
    return render(
        Path(__file__).with_suffix(".html"),
        summary=summary,
        out=bench_file,
        tables=tables,
        parameters=fitted and chart(partial(_parameters, fitted), height=0.7 + len(fitted) / 4),
        sensors=[sensor_chart(calibration, sensor) for sensor in sensors],
    )


def sensor_chart(calibration: Calibration, sensor: int) -> Chart:
    return chart(partial(_sensor, calibration, sensor), height=4)


def _parameters(fitted: dict[str, Any], figure: Figure) -> None:
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    moved = [(p["value"] - p["prior"]) / p["prior_sd"] for p in fitted.values()]
    spread = [2 * p["sd"] / p["prior_sd"] for p in fitted.values()]
    axes.axvspan(-2, 2, color=SHADE, zorder=0)
    axes.errorbar(moved, list(fitted), xerr=spread, fmt="o", markersize=4, capsize=3)
    axes.invert_yaxis()
    axes.set_xlabel("Change, in sd of the prior")


def _sensor(calibration: Calibration, sensor: int, figure: Figure) -> None:
    record, before, after = calibration.record, calibration.before, calibration.after
    output, time, measured = calibration.fit.plant.outputs[sensor], record.time, record.y[:, sensor]
    figure.subplots_adjust(left=0.07, right=0.99, top=0.92, bottom=0.11, hspace=0.3)
    levels, errors = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    every = slice(None, None, max(1, len(time) // POINTS))
    levels.plot(time[every], measured[every], color=PALETTE[-1], label="measured")
    for replay, color, label in ((before, PALETTE[1], "before"), (after, PALETTE[0], "after")):
        levels.plot(time[every], replay.simulated[every, sensor], color=color, label=label)
    levels.set(title=f"{output.name}, simulated from the commands alone", ylabel=output.unit)
    levels.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3)

    size = (measured - after.predicted[:, sensor]) / after.sd[:, sensor]
    rows = _peaks(size)
    errors.plot(time[rows], size[rows], linewidth=0.6)
    errors.set(title="Error one step ahead", ylabel="sd", xlabel="Time (s)")
    for axes in (levels, errors):
        axes.axvspan(time[calibration.held_from], time[-1], color=SHADE, zorder=0)
        axes.margins(x=0)


def _peaks(values: Array) -> NDArray[np.intp]:
    """About `POINTS` rows, each the largest of its stretch."""
    size, width = np.nan_to_num(np.abs(values)), max(1, len(values) // POINTS)
    return np.array([row + size[row : row + width].argmax() for row in range(0, len(size), width)])
