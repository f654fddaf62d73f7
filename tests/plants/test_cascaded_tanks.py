import pytest

from plants import Model
from plants.cascaded_tanks import FULL, RIM, cascaded_tanks


def settled(model, state, volts):
    return model.advance(state, [volts], 20_000)


def test_the_levels_settle_where_torricelli_says():
    model = Model(cascaded_tanks().adjusted(parameters={"choke": 0.0}))
    upper, lower, _ = settled(model, model.initial_state(), 3.0)
    flow = 0.05 * (3.0 - 0.5)
    assert (upper, lower) == pytest.approx(((flow / 0.05) ** 2, 1 + (0.7 * flow / 0.08) ** 2))


def test_the_tanks_overflow_and_run_dry():
    model = Model(cascaded_tanks())
    upper, lower, _ = full = settled(model, model.initial_state(), 10.0)
    assert FULL < upper < 11 and lower == RIM
    assert settled(model, full, 0.0)[:2] == pytest.approx([0.0, 1.0], abs=1e-6)


def test_the_reading_depends_on_the_side_from_which_a_level_was_reached():
    model = Model(cascaded_tanks())
    rising, falling = (settled(model, [level] * 3, 3.0) for level in (2.0, 9.5))
    assert model.observe(falling) - model.observe(rising) == pytest.approx(2 * 0.5 * 0.2)
