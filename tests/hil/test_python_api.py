"""The functions do what the commands do, on DataFrames and on benches that have no file."""

import shlex
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import hil
from plants import Fault, Input, Output, Parameter, Plant, State

TAGS = ["time", "h", "q", "h_sp"]


class Band(hil.Node):
    def __init__(self, band: float = 1.0):
        self.band, self.steps = band, 0

    def step(self, sample):
        self.steps += 1
        off = abs(sample["temp"] - sample["temp_sp"]) > self.band
        return hil.Diagnosis(off, ["draught"] * off, signals={"steps": self.steps})


def cooling(x, u, p):
    return (p.power * u.heat - (x.temp - 20) / 100 * (1 + p.draught),)


OVEN = Plant(
    name="oven",
    states=[State("temp", "°C", initial=20)],
    inputs=[Input("heat", "%", 0, 100)],
    outputs=[Output("temp", "°C", 0, 300, noise=0.1)],
    parameters=[Parameter("power", "K/s/%", value=0.02)],
    faults=[Fault("draught", "", 0, 2, typical=0.3)],
    dynamics=cooling,
)


def oven(**tables):
    loops = {"temp": {"output": "heat", "kp": 2, "ki": 0.01, "setpoint": 100}}
    return hil.build_bench(**{"plant": OVEN, "loops": loops, "duration": 80} | tables)


def run(bench, **options):
    return hil.Run(bench, link="inproc", report=False, **options).run()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def leaking(tmp_path_factory):
    bench = hil.build_bench("spherical-tank", duration=200, faults="bias_h=0.1@100")
    return run(bench, out=tmp_path_factory.mktemp("leaking"))


def test_a_result_has_the_columns_and_values_of_signals_csv(leaking):
    expected = pd.read_csv(leaking.folder / "signals.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(leaking.to_dataframe(), expected, check_dtype=False)
    assert "true.h" in leaking.to_dataframe(truth=True)
    assert leaking.scores().loc["diagnoser", "alarm_at"] == leaking.score().alarm_at >= 100


def test_a_replay_of_a_frame_is_the_commands_replay_of_the_file(leaking, cli):
    typed = cli("replay", "spherical-tank", leaking.folder, "--truth", "bias_h@100", "--json").json
    frame = leaking.to_dataframe()
    before = frame.copy()
    result = hil.replay("spherical-tank", frame, truth="bias_h@100", report=False)
    assert result.to_json()["nodes"] == typed["nodes"]
    pd.testing.assert_frame_equal(frame, before)


def _stamps(frame, **options):
    return pd.date_range("2024-03-31 01:59:55", periods=len(frame), freq="500ms", **options)


SHAPES = {
    "time as the index": lambda f: (f.set_index("time"), {}),
    "stamps over a change of the clocks": lambda f: (
        f.drop(columns="time").set_index(_stamps(f, tz="Europe/Berlin")),
        {},
    ),
    "durations": lambda f: (f.assign(time=pd.to_timedelta(f["time"], unit="s")), {}),
    "stamps as text": lambda f: (f.assign(time=_stamps(f).astype(str)), {}),
    "no time": lambda f: (f.drop(columns="time"), {"period": 0.5}),
    "another unit": lambda f: (f.assign(**{"h [mm]": f["h"] * 1000}).drop(columns="h"), {}),
    "another name": lambda f: (f.rename(columns={"h": "LT1"}), {"map": {"h": "LT1"}}),
    "nullable and text": lambda f: (f.convert_dtypes().assign(remark="fine"), {}),
    "a filtered index": lambda f: (f.set_index(f.index * 3 + 7), {}),
    "long form": lambda f: (f.melt("time", var_name="tag").sort_values("time"), {}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_frames_as_people_hold_them_read_alike(leaking, shape):
    plain = leaking.to_dataframe()[TAGS][:30]
    frame, options = SHAPES[shape](plain)
    bench = hil.build_bench("spherical-tank", nodes=False, limits=False)
    read = hil.replay(bench, frame, report=False, **options).to_dataframe()
    pd.testing.assert_frame_equal(read[TAGS], plain, rtol=1e-6)


def test_a_frame_that_is_judged_is_not_learned_from(leaking):
    frame = leaking.to_dataframe()[TAGS]
    notes = []
    hil.replay("any-log", frame, train=[frame.copy(), frame[:99]], on_note=notes.append)
    assert any("99 rows of DataFrame 2, leaving out the log that is judged" in n for n in notes)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        ([1, 2], {}, "a log is a path or a pandas DataFrame, not list"),
        (pd.DataFrame(), {"faults": [{"name": "leak"}]}, "write NAME=SIZE@START"),
        (pd.DataFrame(), {}, "DataFrame: it holds no rows"),
        (pd.DataFrame({"h": [1, 3, 2]}), {}, "no time column"),
        (pd.DataFrame({"h": [1, 3, 2]}), {"perod": 1}, "did you mean 'period'"),
        (pd.DataFrame({"h": [1, 3, 2]}), {"map": "h=x"}, "--map: should be a table"),
    ],
)
def test_a_bad_log_or_option_is_explained(log, options, message):
    with pytest.raises(hil.InputError, match=message):
        hil.replay("spherical-tank", log, **options)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (hil.analyse_isolability, {"onset": "a"}, "onset must be a number of seconds, not 'a'"),
        (hil.analyse_isolability, {"out": 5}, "out must be a path, not 5"),
        (hil.analyse_isolability, {"settings": 5}, "settings is a list of"),
        (hil.analyse_isolability, {"settings": [5]}, "--set 5"),
        (hil.calibrate, {"logs": "log.csv", "out": True}, "out must be a path"),
        (hil.calibrate, {"logs": "log.csv", "on_note": True}, "on_note must be a function"),
        (hil.run_campaign, {"baseline": {}}, "baseline must be a path"),
        (hil.run_campaign, {"progress": True}, "progress must be a function"),
        (hil.run_campaign, {"link": None}, "unknown link 'None'"),
        (hil.run_campaign, {"seeds": 2.0}, "seeds must be a whole number from 1 up"),
        (hil.Run, {"out": 5}, "out must be a path, not 5"),
        (hil.replay, {"log": "log.csv", "progress": 1}, "progress must be a function"),
        (hil.run_fmea, {"junit": True}, "junit must be a path"),
        (hil.run_fmea, {"faults": 5}, "write NAME=SIZE@START"),
    ],
)
def test_a_study_refuses_a_keyword_of_the_wrong_type_at_once(study, options, message, tmp_path):
    with pytest.raises(hil.InputError, match=message):
        study("three-tank", **options)
    assert not any(tmp_path.iterdir())


def test_a_node_that_crashes_in_a_replay_raises_with_what_was_recorded(leaking):
    with pytest.raises(hil.BenchError, match="node band crashed") as raised:
        hil.replay(hil.build_bench("spherical-tank", nodes={"band": Band}), leaking)
    assert raised.value.result.outcome == "error"


def test_a_run_takes_the_commands_options(cli):
    options = "--fault bias_h=0.1@10 --seed 3 --duration 20 --set plant.noise.h=0.01 --link inproc"
    typed = cli("run", "spherical-tank", *options.split(), "--json").json
    keywords = {"faults": ["bias_h=0.1@10"], "seed": 3, "settings": ["plant.noise.h=0.01"]}
    assert run("spherical-tank", duration=20, **keywords).to_json()["nodes"] == typed["nodes"]


def test_a_bench_prints_as_one_line():
    bench = oven(name="oven", nodes={"band": Band}, faults="draught=1@40")
    assert repr(bench) == "<Bench oven: 80 s; faults draught=1@40; nodes band>"


def test_results_draw_themselves(leaking):
    page = leaking._repr_html_()
    assert "<svg" in page and "named bias_h" in page
    assert "<html" not in page and "body {" not in page
    figure = leaking.plot()
    figure.axes[0].set_title("Changed afterwards")
    assert "Changed afterwards" in figure._repr_svg_()


def test_a_calibration_of_frames_finds_the_truth_and_survives_as_a_file(cli):
    moving = {"temp": {"setpoint": {"mean": 100, "amplitude": 20, "period": 100}}}
    bench = hil.build_bench(oven(duration=200), loops=moving, plant={"uncertain": {"power": 0.005}})
    rig = hil.build_bench(bench, simulation={"parameters": {"power": 0.023}})
    found = hil.calibrate(bench, run(rig).to_dataframe())
    assert found.to_dataframe().loc["power", "value"] == pytest.approx(0.023, rel=0.01)
    assert "<svg" in found._repr_html_()
    assert found.plot().axes[0].get_title("left").startswith("temp")
    assert hil.load_bench(found.save("new/oven.toml")).plant.parameters == (
        found.bench.plant.parameters
    )


def test_isolability_is_the_commands(cli):
    typed = cli("isolability", "spherical-tank", "--duration", 300, "--json").json
    found = hil.analyse_isolability("spherical-tank", duration=300)
    assert found.to_json() | {"report": typed["report"]} == typed
    assert list(found.to_dataframe().index) == [fault["name"] for fault in typed["faults"]]
    assert found.separation().shape == (len(typed["faults"]),) * 2


def test_a_bench_built_in_code_is_the_bench_of_the_same_file(tmp_path):
    (tmp_path / "same.toml").write_text(
        'extends = "three-tank"\nname = "three-tank"\nnodes.diagnoser = false\nloops.h1.kp = 3\n'
        'nodes.ukf.type = "ukf"\nfaults = [{name = "leak2", size = 0.1, at = 5}]'
    )
    base = hil.load_bench("three-tank")
    built = hil.build_bench(
        base, nodes={"diagnoser": False, "ukf": "ukf"}, loops={"h1": {"kp": 3}}, faults="leak2=.1@5"
    )
    assert built.table() == hil.load_bench("same.toml").table()
    assert base.table() == hil.load_bench("three-tank").table()


def test_every_shipped_bench_can_be_rebuilt_and_saved():
    from hil.bench.loading.benches import shipped_benches

    for name in shipped_benches():
        saved = hil.save_bench(hil.build_bench(name), f"{name}.toml")
        assert hil.load_bench(saved).table() == hil.load_bench(name).table()


def test_each_run_gets_a_fresh_copy_of_a_node():
    node = Band(2.0)
    bench = oven(nodes={"band": node})
    node.steps = 1000
    assert [run(bench).to_dataframe()["band.steps"].max() for _ in range(2)] == [80, 80]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"duraton": 5}, "build_bench: .*did you mean 'duration'"),
        ({"faults": ["leak"]}, "faults: .*write NAME=SIZE@START"),
        ({"nodes": {"a": {"type": Band, "band": object()}}}, "nodes.a.band: should be a number"),
        ({"nodes": {"a": Band(threading.Lock())}}, "Band cannot be copied"),
        ({"plant": Band}, "must be a plants.Plant"),
    ],
)
def test_a_mistake_in_code_names_its_key(tables, message):
    with pytest.raises(hil.InputError, match=message):
        oven(**tables)


def test_a_campaign_runs_objects_from_memory_and_its_commands_repeat_it(cli):
    bench = oven(nodes={"band": Band(2.0)}, limits={"band": {"detection_delay": 1}})
    campaign = hil.run_campaign(bench, faults=["draught=1@40"], seeds=1, workers=1, keep=True)
    assert campaign.outcome == "fail"
    assert campaign.failures[0].startswith("draught=1@40 #1: band")
    assert campaign.plot("band").axes[0].get_yticklabels()[0].get_text() == "draught"
    assert campaign.by_fault().loc[("band", "draught"), "correct"] == 1
    labels = campaign.signals().groupby("fault")["time"].agg(["min", "count"])
    assert labels.to_dict("index") == {
        "draught": {"min": 40, "count": 40},
        "healthy": {"min": 0, "count": 120},
    }
    failed = campaign.to_dataframe().query("outcome == 'fail'").iloc[0]
    again = cli(*shlex.split(failed["command"])[1:], "--json").json
    assert again["nodes"]["band"]["detection_delay"] == failed["detection_delay"]


@pytest.mark.slow
def test_a_campaign_is_the_baseline_of_the_next():
    options = {"faults": ["draught=1@40"], "seeds": np.int64(4), "workers": 1}
    before = hil.run_campaign(oven(nodes={"band": Band(2.0)}), **options)
    after = hil.run_campaign(oven(nodes={"band": Band(8.0)}), baseline=before, **options)
    assert (before.failures, after.outcome) == ([], "fail")
    assert "band" in after.failures[0]


@pytest.mark.slow
def test_a_campaign_replays_frames():
    bench = oven(nodes={"band": Band(2.0)})
    healthy = run(bench).to_dataframe()
    faulty = run(hil.build_bench(bench, faults="draught=1@40")).to_dataframe()
    logs = [(healthy, "none"), (faulty, "draught@40")]
    campaign = hil.run_campaign(bench, logs=logs, workers=1)
    assert campaign.to_dataframe()["candidates"].tolist() == [[], ["draught"]]
    assert "Confusion matrix" in campaign._repr_html_()
    with pytest.raises(hil.InputError, match="keep=True"):
        campaign.signals()


@pytest.mark.slow
def test_objects_from_memory_run_paced_and_outlive_their_process_in_a_saved_bench(tmp_path):
    bench = oven(nodes={"band": Band(2.0)}, duration=5)
    assert run(bench, speed=20).to_dataframe()["band.steps"].max() > 1
    hil.save_bench(bench, "saved/oven.toml")
    (tmp_path / "saved").rename("moved")
    assert "hil-" not in (tmp_path / "moved/oven.toml").read_text()
    command = [sys.executable, "-m", "hil", "run", "moved/oven.toml", "--link", "inproc"]
    assert "band raised no alarm" in subprocess.check_output(command, text=True)
