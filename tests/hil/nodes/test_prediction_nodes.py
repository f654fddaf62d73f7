import math

import numpy as np
import pytest

from drivers import InputError, Quality, Sample, Tag
from hil.nodes.node import Context
from hil.nodes.prediction.free_run import FreeRunningModel
from hil.nodes.prediction.prognosis import PrognosisNode
from plants import Input, Output, Plant, State
from plants.cstr import cstr


def started(node, plant):
    tags = {signal.name: Tag(signal.name) for signal in (*plant.inputs, *plant.outputs)}
    node.start(Context(tags=tags, period=1.0, write=print, model=plant))
    return node


def decay(x, u, p):
    return u.u - x.level


def doubled(x, u, p):
    return 2 * x.level


LAG = Plant(
    name="lag",
    states=[State("level", initial=1.0)],
    inputs=[Input("u")],
    outputs=[Output("y")],
    dynamics=decay,
    measure=doubled,
    max_step=0.05,
)


@pytest.mark.parametrize(("origin", "level"), [("readings", 3.0), ("initial", 1.0)])
def test_the_model_follows_the_commands_and_never_the_readings(origin, level):
    node = started(FreeRunningModel(origin=origin), LAG)
    assert node.step(Sample(0.0, {"u": 5.0, "y": 6.0})).signals["y"] == pytest.approx(2 * level)
    node.step(Sample(0.5, {"u": math.nan, "y": 99.0}, {"u": Quality.BAD}))
    answer = node.step(Sample(2.0, {"u": 0.0, "y": 99.0}))
    assert answer.states["level"] == pytest.approx(5 + (level - 5) * math.exp(-2), abs=1e-6)
    assert answer.signals["residual.y"] == pytest.approx(99 - 2 * answer.states["level"])


@pytest.mark.parametrize(("limit", "words"), [(None, "give a limit"), ("tmp > 1", "'temp'")])
def test_a_missing_or_misspelt_limit_is_refused(limit, words):
    with pytest.raises(InputError, match=words):
        started(PrognosisNode(limit=limit), cstr())


def test_the_shipped_bench_warns_ahead_and_records_the_trend(cli, tmp_path):
    done = cli("run", "cstr-prognosis", "--link", "inproc", "--json", "--out", "run")
    nodes = done.json["nodes"]
    assert done.status == 0
    assert nodes["prognosis"]["warning_lead"] > nodes["faukf"]["warning_lead"]
    rows = np.genfromtxt(tmp_path / "run/signals.csv", delimiter=",", names=True, deletechars="")
    [row] = rows[rows["time"] == 1608]
    left = nodes["prognosis"]["crossing"] - 1608
    assert left / 2 < row["prognosis.earliest"] < left < row["prognosis.latest"] < 2 * left
    assert row["prognosis.rate.feed_temp"] == pytest.approx(2 / 60, rel=0.25)
