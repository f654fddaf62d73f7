import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from plants import Model, ModelError
from plants.spherical_tank import spherical_tank


def printed_equation(t, h, q):
    return (q - 0.05 * math.sqrt(19.6 * h[0])) / (math.pi * h[0] * (2 - h[0]))


@pytest.mark.parametrize(("level", "flow"), [(0.1, 0.3), (1.2, 0.06), (1.95, 0.2)])
def test_it_follows_the_papers_equation(level, flow):
    expected = solve_ivp(printed_equation, (0, 20), [level], args=(flow,), rtol=1e-10, atol=1e-12)
    reached = Model(spherical_tank()).advance([level], [flow], 20)
    assert reached[0] == pytest.approx(expected.y[0, -1], abs=1e-5)


@settings(deadline=None, max_examples=50)
@given(st.floats(0, 2), st.floats(0, 0.5), st.floats(0, 0.05), st.floats(0, 1))
def test_the_level_moves_one_way_and_stays_in_the_tank(level, flow, leak, plug):
    model = Model(spherical_tank(), estimate=["leak", "plug"])
    levels = [level]
    for _ in range(40):
        levels.append(model.advance([levels[-1], leak, plug], [flow], 0.5)[0])
    assert 0 <= min(levels) <= max(levels) <= 2
    assert levels == pytest.approx(sorted(levels, reverse=bool(levels[-1] < level)), abs=1e-3)


def test_it_empties_and_fills_again():
    model = Model(spherical_tank())
    empty = model.advance([2.0], [0.0], 100)
    assert empty[0] == pytest.approx(0, abs=1e-6)
    assert model.advance(empty, [0.5], 100)[0] == 2


def test_a_bench_top_tank_is_the_same_in_metres_and_centimetres():
    metres = Model(spherical_tank(0.25, 250e-6, 0.5e-4)).advance([0.1], [200e-6], 300)
    centimetres = Model(spherical_tank(25, 250, 0.5, "cm")).advance([10], [200], 300)
    assert centimetres[0] == pytest.approx(100 * metres[0])
    assert centimetres[0] > 25


@pytest.mark.parametrize(
    ("options", "message"),
    [({"radius": -1}, "above 0"), ({"radius": 0.25}, "too wide"), ({"unit": "ft"}, "'m' or 'cm'")],
)
def test_impossible_tanks_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        spherical_tank(**options)
