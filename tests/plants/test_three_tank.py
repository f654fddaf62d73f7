import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from plants import Model
from plants.three_tank import three_tank

FAULTS = ["leak1", "leak2", "leak3", "plug13", "plug32", "plug20"]
levels = st.lists(st.floats(0, 62), min_size=3, max_size=3)


@pytest.fixture(scope="module")
def tanks():
    return Model(three_tank())


def test_the_published_operating_point(tanks):
    z, u = tanks.steady_state({"h1": 35, "h2": 25}, {})
    assert [z[2], *u] == pytest.approx([30.11, 22.53, 43.91], abs=0.005)


def test_every_fault_at_once_agrees_with_scipy_on_torricellis_law():
    def flow(area, head):
        return area * np.sign(head) * np.sqrt(2 * 981 * abs(head))

    def rates(t, h):
        q13, q32 = flow(0.23 * 0.8, h[0] - h[2]), flow(0.225 * 0.7, h[2] - h[1])
        net = np.array([30 - q13, 50 + q32 - flow(0.3 * 0.9, h[1]), q13 - q32])
        return (net - flow(np.array([0.02, 0.03, 0.04]), h)) / 154

    model = Model(three_tank(), estimate=FAULTS)
    ours = model.advance([40, 15, 30, 0.02, 0.03, 0.04, 0.2, 0.3, 0.1], [30, 50], 200)[:3]
    assert ours == pytest.approx(
        solve_ivp(rates, (0, 200), [40, 15, 30], rtol=1e-10).y[:, -1], 1e-6
    )


def test_tanks_run_empty_and_fill_again(tanks):
    empty = tanks.advance([35, 25, 30], [0, 0], 3000)
    assert (empty >= 0).all()
    assert empty == pytest.approx([0, 0, 0], abs=1e-3)
    assert (tanks.advance(empty, [50, 50], 20) > 0.1).all()


def test_a_tank_overflows_at_its_height(tanks):
    h1, h2, h3 = tanks.advance([35, 25, 30], [100, 100], 1000)
    assert h2 < h3 < h1 == 62
    assert tanks.advance([h1, h2, h3], [0, 0], 10)[1] < h2 - 1  # The spilt water is gone.


def test_water_flows_backwards(tanks):
    assert tanks.advance([5, 50, 5], [0, 0], 60)[0] > 6


def test_pumps_have_limits(tanks):
    start = tanks.initial_state()
    assert (tanks.advance(start, [500, -5], 9) == tanks.advance(start, [100, 0], 9)).all()


def test_a_meter_shows_the_pump_lagging():
    model = Model(three_tank(metered=True).adjusted(parameters={"lag_q1": 2}))
    z = model.advance(model.initial_state([0, 0]), [50, 50], 2)
    assert model.observe(z, [50, 50])[3:] == pytest.approx([50 * (1 - np.exp(-1)), 50])


@given(levels, st.floats(0, 100), st.floats(0, 100), st.floats(0, 300))
def test_levels_stay_in_the_tanks_and_no_water_appears(tanks, start, q1, q2, dt):
    end = tanks.advance(start, [q1, q2], dt)
    assert ((end >= 0) & (end <= 62)).all()
    assert end.sum() <= sum(start) + (q1 + q2) * dt / 154 + 1e-3
    assert np.isfinite(tanks.linearise(start, [q1, q2], 1)[0]).all()
