"""The search, on effects whose edges are known."""

from hypothesis import given
from hypothesis import strategies as st

from hil.bench.config.faults import FaultSettings
from hil.studies.campaign.plan import FailureMode
from hil.studies.fmea.effects import Effect
from hil.studies.fmea.search import SizeSearch

SIZES = st.floats(-3, 1.9).map(lambda exponent: 10**exponent)


def searched(dangerous, in_time, sign=1, broken=lambda size: False):
    mode = FailureMode((FaultSettings(name="bias_h1", size=1),))
    search = SizeSearch(mode, sign, largest=100, unit="cm", resolution=0.05)
    while wanted := search.wanted():
        for size in wanted:
            harm, seen = dangerous(size), in_time(size)
            effect = Effect(dangerous=harm, in_time=seen, uncovered=harm and not seen)
            search.effects[size] = Effect(error="it broke") if broken(size) else effect
    return search.result()


def just_above(found, edge):
    return edge <= found <= 1.05 * edge


@given(SIZES, SIZES, st.sampled_from([1, -1]))
def test_both_edges_and_the_band_between_them_are_found(harm, alarm, sign):
    found = searched(lambda size: size >= harm, lambda size: size >= alarm, sign)
    assert just_above(sign * found["smallest_dangerous"], harm)
    assert just_above(sign * found["smallest_detected"], alarm)
    bands = [(band["from"], band["to"]) for band in found["bands"]]
    if alarm > 1.05 * harm:
        assert bands == [(found["smallest_dangerous"], found["smallest_detected"])]
    elif alarm <= harm:
        assert bands == []
    assert len(found["tried"]) <= 23


def test_a_large_fault_that_outruns_the_alarm_is_a_second_band():
    found = searched(lambda size: size >= 2, lambda size: 5 <= size < 50)
    low, high = found["bands"]
    assert just_above(low["from"], 2) and just_above(low["to"], 5)
    assert just_above(high["from"], 50) and high["to"] == 100


def test_it_ends_when_every_size_or_none_has_an_effect():
    assert searched(lambda size: False, lambda size: False)["smallest_dangerous"] is None
    assert searched(lambda size: True, lambda size: False)["smallest_dangerous"] < 1e-4


def test_a_run_that_broke_is_kept_and_is_not_taken_for_harmless():
    found = searched(lambda size: size >= 2, lambda size: False, broken=lambda size: 10 < size < 40)
    assert len(found["bands"]) == 1 and any(tried["error"] for tried in found["tried"])
