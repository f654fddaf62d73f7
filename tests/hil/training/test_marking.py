import json
import threading
from concurrent.futures import CancelledError

import pytest

from hil.training.marking.debrief import debrief
from hil.training.marking.evidence import Evidence
from hil.training.marking.grading import mark
from hil.training.marking.process import MarkingProcess
from tests.shifts import run_to, shift_with, short


def played(fault, size, answer, *, repair=None, at=150, check=None, setpoint=None):
    shift = run_to(shift_with(fault, size), min(at, 60))
    if check:
        shift.check(check)
    if setpoint:
        shift.write({"h1_sp": setpoint})
    run_to(shift, at).report(answer, repair or answer)
    return shift


def marked(shift):
    evidence = Evidence(shift.record(), shift.time)
    return mark(run_to(shift, shift.site.duration), evidence)


@pytest.mark.parametrize(
    ("fault", "answer", "at", "outcome", "score"),
    [
        ("leak1", "leak1", 150, "correct", 100),
        ("leak1", "leak1", 595, "correct", 90),  # halfway from par to the end of the shift
        ("leak1", "offset_q1", 150, "inseparable", 40),
        ("leak1", "leak2", 150, "wrong", 0),
        ("leak1", "bias_h1", 150, "wrong", 0),
        ("leak1", "leak2", 51, "wrong", 0),  # a guess before anything shows
        ("leak1", "leak1", 20, "false alarm", 0),
        ("leak1", "none", 150, "missed", 0),
        (None, "none", 150, "correct", 100),
        (None, "leak1", 150, "false alarm", 0),
    ],
)
def test_outcomes_and_scores(fault, answer, at, outcome, score):
    result = marked(played(fault, 0.05, answer, at=at))
    assert (result.outcome, result.score) == (outcome, score)


@pytest.mark.parametrize(
    ("test", "outcome"),
    [
        ({"check": "flow1"}, "wrong"),
        ({"check": "walk"}, "wrong"),
        ({"check": "glass1"}, "inseparable"),
        (
            {"setpoint": 55, "at": 300},
            "wrong",
        ),  # a leak grows with the level; a pump's loss doesn't
    ],
)
def test_partial_credit_goes_once_the_trainees_own_evidence_had_settled_it(test, outcome):
    assert marked(played("leak1", 0.1, "offset_q1", **test)).outcome == outcome


def test_checks_and_time_outside_limits_cost_points():
    shift = played("bias_h1", 6, "bias_h1", at=290, check="walk")
    result = marked(shift)
    true_level = [row[1] for row in shift.panel.true_rows]
    assert shift.seconds_outside >= sum(level < 31 for level in true_level) > 150
    assert result.points["checks"] == -4
    assert result.score == round(96 - shift.seconds_outside / 30)


def test_the_debrief_shows_the_truth_the_lookalikes_and_when_the_diagnoser_knew():
    result = json.loads(json.dumps(debrief(played("leak1", 0.05, "leak1").record())))
    assert (result["score"], result["delay"], result["repaired_at"]) == (100, 100, 150)
    lookalikes = {each["label"][:6]: each["ruled_out"] for each in result["fault"]["lookalikes"]}
    assert lookalikes == {"Pump 1": False, "Tank 3": True}
    diagnoser = result["diagnoser"]
    assert 0 < diagnoser["detection_delay"] <= diagnoser["isolation_delay"] <= 100
    assert "Tank 1: Leak" in diagnoser["candidates"]
    assert result["rows"][-1][0] == result["truth"]["rows"][-1][0] == 900


def test_the_debrief_lists_the_moves_that_led_to_a_trip():
    shift = run_to(shift_with(), 10)
    shift.set_manual("q1", True)
    run_to(shift, 12).write({"q1": 100})
    record = shift.record().model_copy(update={"exercise": short(shift.exercise, 120)})
    result = debrief(record)
    assert result["moves"] == [
        {"time": 10, "text": "Put q1 in manual"},
        {"time": 12, "text": "Set q1 to 100 cm³/s"},
    ]
    too_high = next(row[0] for row in result["rows"] if row[1] > 58)
    assert result["trips"] == [{"time": too_high, "name": "high_level"}]


def test_a_marking_process_that_is_closed_gives_up_and_blames_no_shift():
    marker = MarkingProcess()
    threading.Timer(0.05, marker.close).start()
    with pytest.raises(CancelledError):
        marker(shift_with().record())


def test_a_fault_too_small_to_see_all_shift_excuses_a_report_of_none():
    assert debrief(played("leak1", 0.001, "none").record())["outcome"] == "inseparable"
