import html
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from drivers import Sample, Tag
from hil import Bench, Diagnosis, Prognosis
from hil.bench.config.faults import FaultSettings
from hil.bench.fault_catalogue import fault_catalogue
from hil.engine.faults.injector import Injector
from hil.results.publish import publish_result
from hil.results.recording.recorder import Recorder
from hil.results.recording.recording import Recording
from hil.results.report import summary
from hil.results.report.run_report import write_report
from hil.results.scoring.scorer import score_recording
from plants.three_tank import three_tank

CATALOGUE = fault_catalogue(Bench(), {}, three_tank())
RAMP = {"at": 20, "ramp": 100}


def recorded(folder, fault, answer=lambda time: None, times=range(100), node=None, **tables):
    """A run with leak1 = 0.1 as `fault` schedules it, and its result."""
    bench = Bench(nodes={"n": {"type": "prognosis", **(node or {})}}, **tables)
    recorder, injector = Recorder(folder, bench, {}, faults=CATALOGUE), Injector(CATALOGUE, 0)
    injector.schedule(FaultSettings(name="leak1", size=0.1, **fault))
    for time in times:
        recorder.row(Sample(time, {}), {"n": answer(time)}, injector.update(time))
    recording = Recording(folder, recorder.close(time + 1))
    return recording, score_recording(recording)


def said(recording, result):
    return list(summary.sentences(result, recording.bench))


def forecast(time):
    """A pump's offset, in far larger numbers than the leak, is considered briefly and rejected."""
    doubt = 0.4 * (time < 30)
    signals = {"p.leak1": 1 - doubt, "size.leak1": (time - 20) / 1000, "p.offset_q1": doubt}
    signals["size.offset_q1"] = -5.0 if doubt else np.nan
    left = max(81 - time, 0)
    ahead = Prognosis(time >= 50, time_to_limit=left, earliest=left / 2, signals=signals)
    return ahead if time >= 20 else Prognosis(False)


def test_the_page_shows_the_likely_trend_the_limit_and_the_true_time_left(tmp_path):
    recording, result = recorded(tmp_path, RAMP, forecast, prognosis={"limit": "leak1 > 0.0605"})
    write_report(recording, result)
    page = html.unescape(result.report.read_text(encoding="utf-8"))
    drawn = re.findall(r"<text[^>]*>(.*?)</text>", page)
    assert [text for text in drawn if "trend" in text] == ["n: trend of leak1"]
    assert {"leak1 (ramp)", "leak1 > 0.0605 crossed"} <= set(drawn)
    legend = drawn[drawn.index("n: time to the limit (s)") + 1 :]
    assert legend[:3] == ["predicted", "interval", "true"]
    assert "PASS: no score limit was broken; n warned 31 s before the crossing" in page
    assert "The limit leak1 > 0.0605 was crossed at 81 s." in page
    assert "Prognostic horizon" in page


def test_residuals_in_different_units_get_an_axis_each(tmp_path):
    units = {"air": "K", "wall": "K", "co2": "mol/mol"}
    tags = {name: Tag(name, unit=unit, role="sensor") for name, unit in units.items()}
    recorder = Recorder(tmp_path, Bench(nodes={"n": {"type": "diagnoser"}}), tags)
    healthy = Injector({}, 0).update(0)
    for time in range(10):
        signals = {"residual.air": time, "residual.wall": -time, "residual.co2": 1e-6 * time}
        answers = {"n": Diagnosis(False, signals=signals)}
        recorder.row(Sample(time, dict.fromkeys(tags, 1.0)), answers, healthy)
    recording = Recording(tmp_path, recorder.close(10))
    result = score_recording(recording)
    write_report(recording, result)
    drawn = re.findall(r"<text[^>]*>(.*?)</text>", result.report.read_text(encoding="utf-8"))
    assert [text for text in drawn if "residuals" in text] == [
        "n: residuals of signals in K",
        "n: residuals of signals in mol/mol \N{EM DASH} co2",
    ]
    assert any(text.endswith("e\N{MINUS SIGN}06") for text in drawn)


@pytest.mark.parametrize(
    ("limit", "own", "words"),
    [
        ("leak1 > 0.01", None, "n first warned at 50 s, but was not warning just before the"),
        ("leak1 > 0.2", None, "The limit leak1 > 0.2 was not crossed. n first warned at 50 s."),
        (None, "h1 < 20", "n first warned of h1 < 20 at 50 s."),
    ],
)
def test_a_warning_that_led_no_crossing_is_told_as_such(tmp_path, limit, own, words):
    shared = {"prognosis": {"limit": limit}} if limit else {}
    recording, result = recorded(tmp_path, RAMP, forecast, node=own and {"limit": own}, **shared)
    assert words in " ".join(said(recording, result))
    assert "warned" not in summary.headline(result)


@pytest.mark.parametrize(
    ("fault", "truth"),
    [
        ({"at": 20}, "= 0.1 from 20 s"),
        (RAMP, "ramps from 0 at 20 s to 0.079 at 99 s on its way to 0.1"),
        (
            {"at": 20, "ramp": 9, "until": 60},
            "ramps from 0 at 20 s to 0.1 at 29 s and ends at 60 s",
        ),
        (
            {"ramp": 20, "intermittent": {"on": 30, "off": 50}},
            "ramps from 0 at 0 s to 0.1 at 20 s and ends at 30 s, leak1 = 0.1 from 80 s",
        ),
    ],
)
def test_the_truth_says_how_a_fault_ramps(tmp_path, fault, truth):
    assert said(*recorded(tmp_path, fault)) == [f"Truth: leak1 {truth}."]


def test_a_ramp_is_followed_through_a_long_recording(tmp_path):
    _, result = recorded(tmp_path, {"at": 8000, "ramp": 400}, times=range(8500))
    assert result.faults[0]["ramp"] == {"from": 0, "to": 0.1, "until": 8400}


def test_a_rigs_jitter_is_rounded_for_people_alone(tmp_path):
    recording, result = recorded(
        tmp_path,
        {"at": 186},
        lambda time: Diagnosis(time > 188, ["leak1"] * (time > 188)),
        times=[185.0002, 186.0012, 187.0001, 188.0025],
    )
    assert said(recording, result) == [
        "Truth: leak1 = 0.1 from 186 s.",
        "n alarmed 2 s after the onset, and named leak1 after 2 s.",
    ]
    assert summary.tables(result, {})[0].rows[0].count("2 s") == 2
    assert result.faults[0]["start"] == 186.0012


def test_a_fault_that_ends_early_is_named_with_its_last_size(tmp_path):
    def answer(time):
        named = {"leak1": time / 1000} if 25 <= time < 65 else {}
        return Diagnosis(bool(named), list(named), sizes=named)

    recording, result = recorded(tmp_path, RAMP | {"until": 60}, answer)
    assert "and named leak1 (final size 0.059) after 5 s." in said(recording, result)[1]
    assert summary.tables(result, {})[0].rows[0][:2] == ["n", "leak1"]


def test_binary_signals_share_one_panel_of_lanes(tmp_path):
    tags = {f"v{i}": Tag(f"v{i}", role="actuator", data_type="bool") for i in range(12)}
    tags["air"] = Tag("air", "°C", role="disturbance")
    recorder = Recorder(tmp_path, Bench(), tags, faults={})
    for time in range(30):
        recorder.row(
            Sample(time, dict.fromkeys(tags, time // 10 == 1)), {}, Injector({}, 0).update(time)
        )
    recording = Recording(tmp_path, recorder.close(30))
    write_report(recording, result := score_recording(recording))
    drawn = re.findall(r"<text[^>]*>(.*?)</text>", result.report.read_text(encoding="utf-8"))
    assert drawn[:13] == [*list(tags)[:12], "Commands (filled while on)"]
    assert "Disturbances (°C) \N{EM DASH} air" in drawn


def test_the_figure_shows_what_the_page_does(tmp_path):
    recording, result = recorded(tmp_path, RAMP, forecast, prognosis={"limit": "leak1 > 0.0605"})
    publish_result(recording)
    page, figure = result.report.read_text(encoding="utf-8"), result.plot()

    def words(svg):
        texts = map(html.unescape, re.findall(r"<text[^>]*>(.*?)</text>", svg))
        return sorted(text for text in texts if re.search("[a-df-z]", text))

    assert words(page) == words(figure._repr_svg_()) != []
    [predicted] = [line for line in figure.axes[-1].lines if len(line.get_xdata()) == 100]
    assert predicted.get_xydata()[[20, 81]].tolist() == [[20, 61], [81, 0]]


def test_a_columns_name_stays_text(tmp_path):
    names = ["</svg><script>", 'a&b"c', "$x^$ %d", "bell\a", "_under", "温度"]
    tags = {name: Tag(name, unit="<b>", role="sensor") for name in names}
    recorder = Recorder(tmp_path, Bench(), tags)
    for time in range(3):
        recorder.row(Sample(time, dict.fromkeys(tags, time)), {})
    result = publish_result(Recording(tmp_path, recorder.close(3)))
    [svg] = re.findall("<svg.*</svg>", result.report.read_text(encoding="utf-8"), re.DOTALL)
    drawn = {element.text for element in ElementTree.fromstring(svg)}
    assert {"Readings (<b>)", *(name.replace("\a", "\ufffd") for name in names)} <= drawn
    assert [text.get_text() for text in result.plot().axes[0].get_legend().texts] == names


def test_a_report_is_written_without_matplotlib(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[3] / "samples/run-1", tmp_path / "run")
    command = [sys.executable, "-X", "importtime", "-m", "hil", "report", folder]
    imports = subprocess.run(command, capture_output=True, text=True).stderr
    assert "jinja2" in imports and "matplotlib" not in imports
    assert "<path" in (folder / "report.html").read_text(encoding="utf-8")
