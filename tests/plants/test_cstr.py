from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from plants import Model, ModelError
from plants.cstr import cstr


@pytest.mark.parametrize(
    ("paper", "rest"), [("tian2011", [0.099703, 383.7819]), ("du2014", [0.037241, 402.3518])]
)
def test_each_papers_steady_state(paper, rest):
    model = Model(cstr(paper))
    assert model.advance([0.9 * rest[0], rest[1] - 1], None, 3000) == pytest.approx(rest, 2e-5)


def test_the_poles_are_the_known_ones():
    model = Model(cstr())
    poles = np.log(np.linalg.eigvals(model.linearise(model.initial_state(), None, 1)[0])) * 60
    assert sorted(poles, key=np.imag) == pytest.approx([-0.966 - 4.346j, -0.966 + 4.346j], 1e-3)


def test_every_fault_at_once_agrees_with_scipy_in_minutes():
    def rates(t, x):
        reacting = 7.2e10 * np.exp(-8780 / x[1]) * x[0]
        heat = 5e4 * reacting / 239 + 0.9 * 5e4 * (305 - x[1]) / 23900
        return 1.1 * (1.05 - x[0]) - reacting, 1.1 * (354 - x[1]) + heat

    model = Model(cstr(), estimate=["deactivation", "feed_temp", "feed_conc", "fouling"])
    ours = model.advance([0.1, 384, 30, 4, 0.05, 0.1], [305, 110], 90)[:2]
    exact = solve_ivp(rates, (0, 1.5), [0.1, 384], rtol=1e-10, atol=1e-12).y[:, -1]
    assert ours == pytest.approx(exact, 1e-4)


def test_the_safe_commands_put_the_reaction_out():
    plant = cstr()
    assert Model(plant).advance([0.1, 420], [u.safe for u in plant.inputs], 300)[1] < 275


@given(st.floats(0, 1), st.floats(300, 450), st.floats(270, 370), st.floats(0, 200))
def test_even_an_ignition_is_integrated_stably(conc, temp, coolant, feed):
    coarse, fine = (
        Model(replace(cstr(), max_step=step)).advance([conc, temp], [coolant, feed], 30)
        for step in (0.5, 0.02)
    )
    assert coarse[1] == pytest.approx(fine[1], abs=15)


def test_an_unknown_paper_is_refused():
    with pytest.raises(ModelError, match="'tian2011' or 'du2014'"):
        cstr("tian")
