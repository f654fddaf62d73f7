import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Sample
from hil import Bench, Diagnosis, Estimate
from hil.faults.injector import ActiveFaults
from hil.recording.recorder import Recorder
from hil.recording.recording import Recording
from hil.scoring.scorer import score_recording

QUIET = Diagnosis(False)


@pytest.fixture
def scored(tmp_path_factory):
    """Scores 100 s of answers against faults; both are given by the times at which they change."""

    def score(faults, answers, limits=None, gap=(), **options):
        bench = Bench(recovery=10, nodes={"n": {"type": "x"}}, limits={"n": limits or {}})
        folder = tmp_path_factory.mktemp("run")
        recorder = Recorder(
            folder, bench, {}, faults=["a", "b", "link_loss"], truths=["true.x"], **options
        )
        on, answer = {}, QUIET
        for time in range(100):
            on, answer = faults.get(time, on), answers.get(time, answer)
            active = ActiveFaults(on, on)
            recorder.row(Sample(time, {}), {"n": answer}, active, {"true.x": 1}, time not in gap)
        return score_recording(Recording(folder, recorder.close(100)))

    return score


def says(*candidates, **sizes):
    return Diagnosis(True, candidates, sizes=sizes)


def test_delays_and_size(scored):
    answers = {23: says("b", "a"), 30: says("a", "b"), 40: says("a", a=9), 90: says("a", a=2.1)}
    score = scored({20: {"a": 2}}, answers).score("n")
    assert (score.alarm_at, score.detection_delay, score.isolation_delay) == (23, 3, 20)
    assert score.correct and score.size_error == pytest.approx(0.05) and score.sizes == {"a": 2.1}


def test_flicker_costs_time_but_reordering_does_not(scored):
    def delay(middle):
        answers = {21: says("a", "b"), 50: middle, 51: says("a", "b")}
        return scored({20: {"a": 1}}, answers).score("n").isolation_delay

    assert (delay(says("b", "a")), delay(says("b")), delay(QUIET)) == (1, 31, 31)


def test_each_episode_is_scored_alone(scored):
    faults = {10: {"a": 1}, 40: {"a": 1, "b": 1}, 70: {}}
    score = scored(faults, {12: says("a"), 45: says("b+a"), 75: QUIET}).score("n")
    found = [(e.faults, e.start, e.end, e.isolation_delay) for e in score.episodes]
    assert found == [(["a"], 10, 40, 2), (["a", "b"], 40, 70, 5)]
    assert score.correct and score.isolation_delay == 5 and score.candidates == []
    assert not scored(faults, {12: says("a"), 75: QUIET}).score("n").correct
    assert not scored(faults, {12: says("a"), 45: says("a+b")}).score("n").correct  # never clears


def test_false_alarms_excuse_the_recovery_and_a_true_report_of_a_bad_link(scored):
    blips = {2: says(), 3: QUIET, 35: says(), 36: QUIET, 41: says(), 42: QUIET}
    result = scored(
        {20: {"a": 1}, 30: {}}, blips | {70: says("link"), 75: QUIET}, gap=range(70, 75)
    )
    score = result.score("n")
    assert (score.alarms, score.false_alarms, score.healthy_hours * 3600) == (4, 2, 80)


@pytest.mark.parametrize(
    ("limits", "answer", "failure"),
    [
        ({"detection_delay": 5}, says("a"), None),
        ({"detection_delay": 4}, says("a"), "detection delay 5, over the limit of 4"),
        ({"detection_delay": 50}, QUIET, "was missed"),
        ({"correct": True}, says("b"), "was diagnosed as b"),
        ({"isolation_delay": 50}, says("a", "b"), "left candidates: 2"),
        ({"isolation_delay": 50, "candidates": 2}, says("a", "b"), None),
        ({"size_error": 0.1}, says("a"), "was given no size"),
        ({"size_error": 0.1}, says("a", a=1.2), "size error 0.2"),
        ({"f1": 0.99}, says("a"), "under the limit of 0.99"),
        ({"rmse": 1}, says("a"), "estimated no true state"),
        ({"warning_lead": 1}, says("a"), "gave no prognosis"),
    ],
)
def test_limits(scored, limits, answer, failure):
    result = scored({20: {"a": 1}}, {25: answer}, limits)
    assert result.outcome == ("fail" if failure else "pass")
    assert failure is None or failure in result.failures[0]


def test_link_is_a_right_answer_whatever_else_is_on(scored):
    both = {20: {"a": 1, "link_loss": 1}}
    answers = ("link", "a+link", "a")
    assert [scored(both, {21: says(x)}).score("n").correct for x in answers] == [True, True, False]


def test_a_node_that_says_nothing_passes_no_limit(scored):
    assert scored({}, {0: None}, {"false_alarms": 0}).failures == ["n: gave no diagnosis"]


def test_with_no_truth_no_limit_applies(scored):
    result = scored({}, {5: says("a")}, {"false_alarms": 0}, scored_from=None)
    assert result.outcome == "pass" and result.score("n").correct is None


def test_an_estimator_is_scored_against_the_true_state(scored):
    score = scored({}, {0: Estimate({"x": 1.0}, nis=4), 75: Estimate({"x": 3.0}, nis=4)}).score("n")
    assert score.rmse == {"x": 1.0} and score.consistent is False and score.alarms is None


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=10, max_size=10))
def test_rates_match_a_direct_count(scored, tens):
    faults = {10 * i: {"a": 1} if on else {} for i, (on, _) in enumerate(tens)}
    score = scored(faults, {10 * i: Diagnosis(alarm) for i, (_, alarm) in enumerate(tens)}).score(
        "n"
    )
    truth, alarm = np.array(tens).T
    if truth.any():
        assert score.f1 == pytest.approx(2 * (truth & alarm).sum() / (truth.sum() + alarm.sum()))
        assert score.missed_alarm_rate == pytest.approx(1 - alarm[truth].mean())
    assert score.false_alarm_rate == (None if truth.all() else pytest.approx(alarm[~truth].mean()))
