import math
import threading
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import InputError
from hil.engine.controllers.hosts.thread import THREAD
from hil.training.panel.pace import Pace
from hil.training.shift import Shift, ShiftRecord
from tests.shifts import run_to, shift_with, shipped


def checked(shift, name):
    shift.check(name)
    return run_to(shift, shift.time + shift.site.checks[name].seconds).findings[-1]


def alarms(shift):
    return [(a["tag"], a["active"], a["acknowledged"]) for a in shift.view()["alarms"]]


def test_a_check_takes_its_time_and_only_one_runs_at_once():
    shift = shift_with()
    shift.check("walk")
    with pytest.raises(InputError, match="still out"):
        run_to(shift, 59).check("glass1")
    assert shift.findings == []
    assert run_to(shift, 60).findings[0].text == "The floor is dry."


def test_checks_find_what_the_screen_hides():
    glass = checked(run_to(shift_with("bias_h3", 4), 60), "glass3")
    assert glass.showed - glass.value == pytest.approx(4, abs=0.5)
    flow = checked(run_to(shift_with("offset_q1", -10), 60), "flow1")
    assert flow.showed - flow.value == pytest.approx(10, abs=0.5)
    assert "under tank 2" in checked(shift_with("leak2", 0.05), "walk").text
    feed = checked(run_to(shift_with("feed_temp", 20, exercise="cstr-2"), 60), "inlet")
    assert (feed.value, feed.unit) == (pytest.approx(370, abs=0.4), "K")


def test_one_loop_goes_to_manual_while_the_other_keeps_control():
    shift = shift_with()
    with pytest.raises(InputError, match="automatic"):
        shift.write({"q1": 30})
    shift.set_manual("q1", True)
    shift.write({"q1": 30, "h2_sp": 27})
    view = run_to(shift, 300).view()
    assert view["manual"] == ["q1"] and view["values"]["q1"] == 30
    assert view["values"]["h2"] == pytest.approx(27, abs=0.5)


@pytest.mark.parametrize(("repair", "works"), [("leak1", True), ("leak2", False), ("none", False)])
def test_only_the_right_repair_takes_effect_and_a_report_is_final(repair, works):
    shift = run_to(shift_with("leak1", 0.05), 60)
    shift.report("leak1", repair)
    assert bool(run_to(shift, 62).panel.plc.last.faults.sizes) is not works
    with pytest.raises(InputError, match="already in"):
        shift.report("leak1", "leak1")


def test_an_alarm_stays_until_it_has_cleared_and_been_acknowledged():
    shift = run_to(shift_with("bias_h3", 5), 52)
    assert alarms(shift) == []
    assert alarms(run_to(shift, 56)) == [("h3", True, False)]
    shift.report("bias_h3", "bias_h3")
    assert alarms(run_to(shift, 70)) == [("h3", False, False)]
    shift.acknowledge([shift.view()["alarms"][0]["id"]])
    assert alarms(shift) == []


def test_a_frozen_link_shows_old_values_as_stale_and_leaves_a_gap():
    view = run_to(shift_with("link_freeze"), 60).view()
    assert view["age"] == 11 and set(view["quality"].values()) == {"stale"}
    assert view["values"]["h1"] == view["rows"][49][1] and view["rows"][50][1] is None


def test_a_cursor_gets_only_the_new_rows_and_any_other_gets_all():
    shift = run_to(shift_with(), 5)
    cursor = shift.view()["cursor"]
    later = run_to(shift, 8).view(cursor)
    assert [row[0] for row in later["rows"]] == [6, 7, 8] and "layout" not in later
    for other in (shift_with().view()["cursor"], cursor + "9" * 5000, "nonsense"):
        assert len(shift.view(other)["rows"]) == 9


MOVES = st.one_of(
    st.tuples(st.just("write"), st.dictionaries(st.sampled_from(["h1_sp", "q1"]), st.floats())),
    st.tuples(st.just("write"), st.fixed_dictionaries({"q2": st.floats(0, 100)})),
    st.tuples(st.just("set_manual"), st.sampled_from(["q1", "q2", "h1"]), st.booleans()),
    st.tuples(st.just("check"), st.sampled_from(["glass1", "flow2", "x"])),
    st.tuples(st.just("report"), st.just("leak1"), st.sampled_from(["leak1", "none"])),
)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 10), MOVES), max_size=12))
def test_whatever_was_done_the_stored_record_replays_it_exactly(moves):
    shift = shift_with("leak1", 0.05, at=5)
    for wait, (method, *arguments) in moves:
        with suppress(InputError):
            getattr(run_to(shift, shift.time + wait), method)(*arguments)
    again = Shift.resumed(ShiftRecord.model_validate_json(shift.record().model_dump_json()))
    one, other = (run_to(s, s.time + 3).view() | {"cursor": ""} for s in (shift, again))
    assert one == other


def test_the_pace_counts_missed_scans_and_stands_still_while_paused():
    now = 0.0
    pace = Pace(1.0, 2.0, lambda: now)
    now = 0.6
    assert sum(iter(pace.take, False)) == 1 and pace.missed == 0
    now = 1.6
    assert sum(iter(pace.take, False)) == 2 and pace.missed == 1
    pace.set(2.0, paused=True)
    now = 100.0
    assert not pace.take()
    pace.set(1.0, paused=False)
    now = 101.5
    assert sum(iter(pace.take, False)) == 1
    for speed in (0, -1, 101, math.nan):
        with pytest.raises(InputError):
            pace.set(speed, paused=False)


def test_a_shift_that_is_done_with_ends_its_benchs_own_controller(write_bench):
    def threads():
        return sum(thread.name == THREAD for thread in threading.enumerate())

    code = "class Mine(hil.Controller):\n    def step(self, sample):\n        return {}\n"
    bench = write_bench('controller.type = "my.py:Mine"', code)
    exercise, before = shipped()["three-tank-3"], threads()
    site = exercise.site.model_copy(update={"bench": str(bench), "set": []})
    shift = Shift(exercise.model_copy(update={"site": site}), exercise.draw(1))
    assert threads() == before + 1
    del shift
    assert threads() == before
