import json
import textwrap
from pathlib import Path

import pandas as pd
import pytest

import hil
from hil import load_bench
from hil.studies.isolability.analysis import analyse


def test_constant_set_points_leave_three_groups(cli):
    document = cli("isolability", "three-tank-steady", "--json").json
    assert [group["faults"] for group in document["groups"]] == [
        ["leak1", "offset_q1"],
        ["leak2", "offset_q2"],
        ["offset_q2", "plug20"],
    ]
    leak = document["faults"][0]
    assert (leak["inseparable_from"], leak["isolation_time"]) == (["offset_q1"], None)
    assert 0 < leak["smallest_detectable"] < 0.002
    assert Path(document["report"]).read_text(encoding="utf-8").count(">never<") == 6


@pytest.mark.parametrize("bench", ["three-tank", "three-tank-metered"])
def test_moving_set_points_or_meters_separate_everything(cli, bench):
    finished = cli("isolability", bench)
    assert finished.status == 0
    assert "Every fault can be told from every other" in finished.out
    assert "bias_h3" in finished.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["any-log"], "has no [plant]"),
        (["three-tank", "--onset", "5000"], "onset must be"),
        (["three-tank", "--duration", "1e9"], "more than 100,000 scans"),
        (["three-tank", "--set", "nodes.diagnoser.threshold=-1"], "threshold"),
    ],
)
def test_bad_input_is_refused(cli, arguments, message):
    finished = cli("isolability", *arguments)
    assert finished.status == 2
    assert message in finished.err


def test_the_times_shown_are_the_slowest_fault_and_at_least_a_scan():
    analysis = analyse(load_bench("three-tank-metered", ["duration=200"]))
    faults = analysis.summary()["faults"]
    slowest = max(fault["isolation_time"] for fault in faults)
    assert 1 < slowest < analysis.horizon / 2
    assert analysis.remarks() == [f"Every fault can be told from every other within {slowest:g} s."]
    pairs = zip(faults, analysis.fault_table().rows, strict=True)
    assert {row[3] for fault, row in pairs if fault["detection_time"] == 0} == {"1 s"}


MIXER = """
    from plants import ExtraSensor, Fault, Input, Output, Plant, State

    def dynamics(x, u, p):
        return (u.a + u.b - x.level * (1 + p.leak + p.crack + p.wear)) / 20

    def measure(x, u, p):
        return x.level, x.level * (1 + p.wear)

    mixer = Plant(
        name="mixer",
        states=[State("level", "m", 0, 4, initial=2)],
        inputs=[Input(name, "m/s", 0, 2, nominal=1) for name in "ab"],
        outputs=[Output("h", "m", 0, 4, noise=0.01)],
        extra_sensors=[ExtraSensor("drain", "m/s", 0, 4, noise=0.01)],
        faults=[Fault(name, "", 0, 1, typical=0.05) for name in ("leak", "crack", "wear")],
        dynamics=dynamics,
        measure=measure,
    )
"""


@pytest.fixture
def mixer(tmp_path):
    (tmp_path / "mixer.py").write_text(textwrap.dedent(MIXER))
    (tmp_path / "mixer.toml").write_text('duration = 100\nplant.type = "mixer.py:mixer"')
    return tmp_path / "mixer.toml"


def test_it_advises_a_plants_own_sensor_and_says_what_none_can_do(cli, mixer):
    document = cli("isolability", mixer, "--json").json
    everything = document["sensors"][-1]
    assert everything["faults"] == ["crack", "leak", "offset_a", "offset_b", "wear"]
    assert everything["inseparable"] == [["crack", "leak"]]
    assert [one["add"] for one in everything["sets"]] == [["drain", "a_meter", "b_meter"]]
    assert "tells crack from leak" in cli("isolability", mixer).out


def test_a_fitted_sensor_reads_what_really_happens(cli, mixer, tmp_path):
    sensors = '--set=plant.sensors=["b_meter", "drain", "level_meter"]'
    faults = "--fault=offset_b=0.5@0", "--fault=wear=0.25@0"
    cli("run", mixer, sensors, *faults, "--link=inproc", "--duration=300", "--out=r")
    late = pd.read_csv(tmp_path / "r/signals.csv").tail(100).mean()
    expected = {"b": 1, "b_meter": 1.5, "drain": 2.5, "level_meter": 2, "h": 2}
    assert late[list(expected)].to_dict() == pytest.approx(expected, abs=0.01)
    refused = cli("run", mixer, '--set=plant.sensors=["drian"]')
    assert refused.status == 2 and "did you mean 'drain'" in refused.err


@pytest.mark.slow
def test_a_campaign_confirms_the_advice_and_that_no_less_will_do():
    def named_alone(sensors):
        settings = [
            f"plant.sensors={json.dumps(sensors)}",
            "campaign.onset=100",
            "campaign.after=200",
        ]
        rows = hil.run_campaign("three-tank-steady", seeds=1, workers=1, settings=settings)
        faults = rows.to_json()["nodes"]["diagnoser"]["faults"]
        return [name for name, row in faults.items() if row["unique"]]

    best = list(hil.analyse_isolability("three-tank-steady").sensors()["add"].iloc[-1])
    assert best == ["q1_meter", "q2_meter"] and len(named_alone(best)) == 11
    assert {"leak1", "leak2"} & set(named_alone(best[:1])) == {"leak1"}
