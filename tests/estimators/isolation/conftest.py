"""A plant that is no tank: a heater, a block and a probe, with linear equations."""

import math

import numpy as np
import pytest

from plants import Fault, Input, Model, Output, Parameter, Plant, State


def heating(x, u, p):
    flow = p.contact * (x.core - x.skin)
    return (u.power - flow - p.drain) / p.clock, (flow - p.cooling * x.skin) / p.clock


@pytest.fixture(scope="session")
def oven():
    """Makes the plant, in any unit of temperature and on any time scale."""

    def make(unit=1.0, clock=1.0, sensors=("core", "skin"), noise=0.1):
        walk = 0.005 * unit / math.sqrt(clock)
        return Plant(
            name="oven",
            states=[
                State("core", "K", 0, 100 * unit, initial=45 * unit, disturbance=walk),
                State("skin", "K", 0, 100 * unit, initial=25 * unit, disturbance=walk),
            ],
            inputs=[Input("power", "", 0, 2 * unit, nominal=unit)],
            outputs=[Output(name, "K", 0, 100 * unit, noise=noise * unit) for name in sensors],
            parameters=[
                Parameter("contact", value=0.05),
                Parameter("cooling", value=0.04),
                Parameter("clock", value=clock),
            ],
            faults=[Fault("drain", "", 0, unit, typical=0.1 * unit)],
            dynamics=heating,
            max_step=clock,
        )

    return make


@pytest.fixture(scope="session")
def record():
    """Times, commands and readings, with each of `faults` (name: size, first row) stepping in."""

    def make(plant, rows, faults=None, *, seed=0, period=1.0):
        model, random = Model(plant), np.random.default_rng(seed)
        wave = 1 + 0.2 * np.sin(np.arange(rows) / 30)
        commands = np.outer(wave, [u.nominal for u in plant.inputs])
        noise = np.array([y.noise for y in plant.outputs])
        walk = np.array([x.disturbance for x in plant.states]) * math.sqrt(period)
        state, readings = model.initial_state(), []
        for row, command in enumerate(commands):
            for name, (size, first) in (faults or {}).items():
                model.theta[model.slots[name]] = size * (row >= first)
            readings.append(model.observe(state) + noise * random.standard_normal(noise.size))
            state = model.advance(state, command, period) + walk * random.standard_normal(walk.size)
        return np.arange(rows) * period, commands, np.array(readings)

    return make
