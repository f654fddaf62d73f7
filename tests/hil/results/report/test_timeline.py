"""What the plots of a recording show, whichever way they are drawn."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import Sample, Tag
from hil import Bench, Diagnosis
from hil.results.recording.recorder import Recorder
from hil.results.recording.recording import Recording
from hil.results.report.timeline import timeline
from hil.results.scoring.scorer import score_recording


def plotted(folder, readings, times=range(5), unit="", signals=None, **result):
    """`readings` gives each tag's rate of change, and `signals` what a node always answers."""
    tags = {name: Tag(name, unit=unit, role="sensor") for name in readings}
    nodes = {"n": {"type": "diagnoser"}} if signals else {}
    recorder = Recorder(folder, Bench(nodes=nodes), tags)
    for time in map(float, times):
        sample = Sample(time, {name: rate * time for name, rate in readings.items()})
        recorder.row(sample, dict.fromkeys(nodes, Diagnosis(False, signals=signals or {})))
    recording = Recording(folder, recorder.close(time + 1))
    return timeline(recording, replace(score_recording(recording), **result))


@pytest.mark.parametrize("unit", ["", "K"])
def test_the_largest_residuals_are_kept_and_constants_go_first(tmp_path, unit):
    readings = {f"s{i}": i != 2 for i in range(1, 12)}
    plots = plotted(tmp_path, readings, unit=unit, signals={"residual.s11": -9, "residual.s1": 1})
    of_tags = plots.subplots[1:-1]
    shown = [curve.label or plot.title for plot in of_tags for curve in plot.curves]
    assert shown == ["s1", "s3", "s4", "s5", "s6", "s7", "s8", "s11"]
    assert plots.note.endswith("leave out 3 recorded signals: s2, s9, s10")


def test_a_single_line_is_named_in_the_title(tmp_path):
    plots = plotted(tmp_path, {"PUMP_DISCHARGE_PRESSURE": 1}, unit="bar")
    assert plots.subplots[0].title == "Readings (bar) \N{EM DASH} PUMP_DISCHARGE_PRESSURE"
    assert not plots.note


@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        (np.r_[:600, 660:900], [599]),
        (np.r_[:4, 90:94], [3]),
        (np.r_[:3000, 3500:9000], [2999]),  # thinned
        (np.r_[:9000], []),
        (np.r_[:900, 900:2000:60], []),  # the rate changes
        (np.random.default_rng(0).exponential(size=1500).cumsum(), []),
        ([0, 100], []),
    ],
)
def test_a_line_breaks_only_where_rows_are_missing(tmp_path, times, gaps):
    [curve] = plotted(tmp_path, {"x": 1}, times).subplots[0].curves
    assert curve.time[np.flatnonzero(np.isnan(curve.values)) - 1] == pytest.approx(gaps, abs=9)


def test_a_lost_link_has_a_key_and_probabilities_run_from_0_to_1(tmp_path):
    plots = plotted(tmp_path, {"x": 1}, signals={"p.healthy": 1}, link={"gaps": [[1, 3]]})
    assert [bars.stretches for bars in plots.subplots[0].bars if "data" in bars.label] == [[[1, 3]]]
    assert plots.subplots[-1].axis.ticks(5) == [0, 0.5, 1]
