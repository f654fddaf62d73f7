from dataclasses import dataclass

import numpy as np
import pytest
from scipy import signal

from estimators.parity import ParitySpace


@dataclass
class System:
    """A random stable linear system, simulated by SciPy."""

    seed: int = 0
    states: int = 3
    outputs: int = 2
    inputs: int = 2

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        turn = np.linalg.qr(self.random.normal(size=(self.states, self.states)))[0]
        self.a = turn @ np.diag(np.linspace(-0.7, 0.9, self.states)) @ turn.T
        self.b = self.random.normal(size=(self.states, self.inputs))
        self.c = self.random.normal(size=(self.outputs, self.states))

    def record(self, samples=300, noise=0.0, command=0.0, offset=0.0):
        """Readings and commands; the plant gets `offset` on top of each command."""
        u = command + self.random.normal(size=(samples, self.inputs))
        direct = np.zeros((self.outputs, self.inputs))
        y = signal.dlsim((self.a, self.b, self.c, direct, 1.0), u + offset)[1]
        return y + noise * self.random.normal(size=y.shape), u

    def space(self, horizon):
        return ParitySpace.from_model(self.a, self.b, self.c, horizon)


@pytest.fixture(scope="session")
def system():
    return System
