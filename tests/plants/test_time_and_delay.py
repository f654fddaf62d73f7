import inspect
import math
import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from estimators.calibration import Record, fit
from estimators.errors import EstimationError
from estimators.filters import Filter
from estimators.scheduling.models import LocalModel
from plants import (
    Disturbance,
    Input,
    InputHistory,
    Model,
    ModelError,
    Output,
    Parameter,
    Plant,
    State,
    StateVector,
    transport,
)


@pytest.fixture(autouse=True)
def everything_compiles(caplog):
    yield
    assert not [record.message for record in caplog.get_records("call")]


def room(x, u, p, t):
    return (u.heat + 5 * math.sin(t / 7) - x.temp) / p.tau


def rod(x, u, p):
    left, right = np.append(u.heat, x.temp[:-1]), np.append(x.temp[1:], x.end)
    return 40 * (left - 2 * x.temp + right), x.temp[-1] - x.end - u.draught


def pipe(x, u, p):
    return transport(x.cells, u.heat, 10.0)


def heated(dynamics, states, dead_time=0.0, **more):
    more = {"outputs": [Output("temp", "K", -50, 150, noise=0.05)]} | more
    inputs = [Input("heat", "K", 0, 100, nominal=20, dead_time=dead_time), *more.pop("inputs", ())]
    return Plant(name=dynamics.__name__, states=states, inputs=inputs, dynamics=dynamics, **more)


ROOM = heated(
    room,
    [State("temp", "K", -50, 150, initial=20, disturbance=0.001)],
    dead_time=3.4,
    parameters=[Parameter("tau", "s", 0, value=8)],
)
COMMANDS = np.repeat([20.0, 60, 35, 80, 10, 50], 20)[:, None]


def room_by_scipy(dead_time=3.4, tau=8.0):
    def rate(t, x):
        return (COMMANDS[int(max(t - dead_time, 0)), 0] + 5 * math.sin(t / 7) - x) / tau

    times = np.arange(len(COMMANDS), dtype=float)
    return solve_ivp(rate, (0, times[-1]), [20.0], t_eval=times, rtol=1e-9, atol=1e-9).y.T


@pytest.mark.parametrize(("dead_time", "tau"), [(0, 8), (3, 8), (3.4, 8), (0.4, 0.05)])
def test_time_and_dead_time_agree_with_scipy(dead_time, tau):
    model = Model(ROOM.adjusted(parameters={"dead_time_heat": dead_time, "tau": tau}))
    history, states = model.history(), [model.initial_state()]
    for u in COMMANDS[:44]:
        state = states[-1]
        for arrived, seconds in history.follow(u, 1.0):
            model.time = history.time
            state = model.advance(state, arrived, seconds)
        states.append(state)
    assert states == pytest.approx(room_by_scipy(dead_time, tau)[:45], abs=2e-4)


@given(st.floats(0, 9), st.lists(st.tuples(st.floats(0.01, 4), st.integers(0, 3)), min_size=1))
def test_all_that_is_commanded_arrives_however_uneven_the_steps(dead_time, steps):
    history = InputHistory(ROOM, before=[0.0], dead_times=[dead_time])
    parts = [p for dt, u in [*steps, (10, 0)] for p in history.follow(np.array([float(u)]), dt)]
    assert sum(seconds for _, seconds in parts) == pytest.approx(history.time)
    arrived = sum(u[0] * seconds for u, seconds in parts)
    assert arrived == pytest.approx(sum(dt * u for dt, u in steps), abs=1e-3)


def test_a_filter_allows_for_both_and_its_copy_goes_on_by_itself():
    truth, ekf = room_by_scipy(), Filter(ROOM, covariance=1.0)
    for k, u in enumerate(COMMANDS[:-1]):
        ekf.copy().predict([99.0], 2.0)
        ekf.predict(u, 1.0)
        assert ekf.state == pytest.approx(truth[k + 1], abs=1e-3)
        ekf.update(truth[k + 1])


def test_calibration_finds_a_dead_time_between_samples():
    readings = room_by_scipy(4.3, 10) + np.random.default_rng(0).normal(0, 0.05, COMMANDS.shape)
    record = Record(np.arange(120.0), COMMANDS, readings)
    found = fit(ROOM, {"tau": 3, "dead_time_heat": 2}, record).plant
    assert found.dead_times == pytest.approx([4.3], abs=0.03)
    assert found.parameters[0].value == pytest.approx(10, abs=0.05)


def test_what_cannot_take_a_dead_time_says_so():
    with pytest.raises(EstimationError, match="has a dead time or depends on the time"):
        LocalModel.at(ROOM, {"temp": 30})
    with pytest.raises(EstimationError, match="fit it by calibration"):
        Filter(Model(ROOM, estimate=["dead_time_heat"]), covariance=1.0)
    with pytest.raises(ModelError, match="dead time of heat must be 0 or more"):
        replace(ROOM, inputs=[Input("heat", dead_time=-1)])


ROD = heated(
    rod,
    [StateVector("temp", "K", size=6, initial=range(6)), State("end", "K")],
    inputs=[Disturbance("draught", "K", -5, 5, nominal=1, measured=False, drift=0.05)],
    outputs=[Output("end", "K", noise=0.01)],
)


def test_a_stiff_vector_of_states_agrees_with_scipy():
    def rates(t, x):
        return [*(40 * np.diff([30, *x], 2)), x[5] - x[6] - 1]

    model = Model(ROD)
    assert model.state_names[-3:] == ("temp_5", "end", "draught")
    exact = solve_ivp(rates, (0, 3), [*range(6), 0], "Radau", rtol=1e-9).y[:, -1]
    assert model.advance(model.initial_state(), [30], 3) == pytest.approx([*exact, 1], rel=1e-5)


def test_a_filter_follows_an_unmeasured_disturbance():
    model, ekf = Model(ROD), Filter(ROD, covariance=1.0)
    state = np.append(model.initial_state()[:-1], -2.0)
    for _ in range(40):
        state = model.advance(state, [30], 1)
        ekf.predict([30], 1)
        ekf.update(model.observe(state))
    assert ekf.state[-1] == pytest.approx(-2, abs=0.01)


def test_a_vector_is_adjusted_whole_or_by_element():
    plant = ROD.adjusted(initial={"temp": 7, "temp_2": 9})
    assert [x.initial for x in plant.states[:4]] == [7, 7, 9, 7]
    with pytest.raises(ModelError, match="one `initial` or as many"):
        replace(ROD, states=[StateVector("end", size=3, initial=[1, 2])])


def test_transport_delays_a_wave_without_changing_it():
    plant = heated(pipe, [StateVector("cells", size=6)], outputs=[Output("cells_5")])
    model, state, errors = Model(plant), np.zeros(6), []
    for t in np.arange(0, 60, 0.1):
        state = model.advance(state, [50 + 40 * math.sin(0.4 * (t + 0.05))], 0.1)
        errors.append(state[-1] - 50 - 40 * math.sin(0.4 * (t + 0.1 - 10)))
    assert np.abs(errors[400:]).max() < 0.1


@pytest.mark.filterwarnings("error")
def test_transports_table_is_built_without_a_warning():
    assert np.isfinite(runpy.run_path(inspect.getfile(transport))["_DERIVATIVES"]).all()
