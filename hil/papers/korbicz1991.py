"""Korbicz, Fathi and Ramirez (1991): fault detection in dynamic systems by state estimation."""

from typing import Any

import numpy as np

from estimators.coupled import CoupledModel, StaticEstimator
from estimators.filters import (
    Filter,
    KalmanFilter,
    LinearModel,
    ParallelBank,
    Sriyananda,
    SuboptimalFilter,
    Yoshimura,
)
from estimators.innovations import ChiSquareTest, CovarianceTest, MeanTest, WhitenessTest
from hil.papers.experiment import Findings, Plot, Progress, Row, experiment
from plants.model import Array, Input, Model, Output, Parameter, Plant, State

# The paper is a survey with no experiment of its own, so these are systems with known answers.
POLE, DISTURBANCE, NOISE = 0.9, 0.1, 0.3
JUMP, SAMPLES, LATER_POLE = 500, 1500, 0.6
POLES = np.where(np.arange(SAMPLES) < JUMP, POLE, LATER_POLE)
SEEDS = range(9)


def lag_dynamics(x: Any, u: Any, p: Any) -> Any:
    return p.pole * x.x + u.u


def lag() -> Plant:
    """x ← pole x + u + w, measured with noise."""
    return Plant(
        name="lag",
        states=[State("x", disturbance=DISTURBANCE)],
        inputs=[Input("u")],
        outputs=[Output("x", noise=NOISE)],
        parameters=[Parameter("pole", value=POLE)],
        dynamics=lag_dynamics,
        discrete=True,
    )


def lag_filter(pole: float = POLE) -> KalmanFilter:
    return KalmanFilter(
        LinearModel(pole, 1.0, 1.0),
        covariance=0.1,
        process_noise=DISTURBANCE**2,
        measurement_noise=NOISE**2,
    )


def lag_record(poles: Array, seed: int, drive: float = 1.0) -> tuple[Array, Array, Array]:
    """The states, readings and inputs of `lag`, with a pole for each step and a random input."""
    random, size = np.random.default_rng(seed), len(poles)
    inputs, states = random.normal(0, drive, size), [0.0]
    for pole, push in zip(poles, inputs + random.normal(0, DISTURBANCE, size), strict=True):
        states.append(pole * states[-1] + push)
    return np.array(states[1:]), states[1:] + random.normal(0, NOISE, size), inputs


def delay(reached: Any, start: int) -> float:
    """The samples from `start` until `reached` first holds; all that are left, if it never does."""
    return float(np.argmax(np.append(reached[start:], True)))


@experiment("The static estimator (equations 1 to 7)", seconds=0.5)
def static(progress: Progress) -> Findings:
    """Two tanks in series, at rest: the inflow u passes through valves with √ laws."""

    def balance(x: Array, u: Array) -> Array:
        return np.array([u[0] - 2 * np.sqrt(x[0]), 2 * np.sqrt(x[0]) - 3 * np.sqrt(x[1])])

    imbalance, noise, random = 0.02, 0.03, np.random.default_rng(0)
    estimator = StaticEstimator(
        balance,
        [[1, 0]],
        guess=[8, 5],
        balance_noise=imbalance**2,
        measurement_noise=noise**2,
        inputs=1,
    )
    costs, misses = [], []
    for _ in progress.over(range(500)):
        flows = 6 + np.cumsum(random.normal(0, imbalance, 2))
        levels = np.square(flows / [2, 3])
        found = estimator.estimate(levels[0] + random.normal(0, noise), 6)
        error = found.state - levels
        costs.append(found.cost)
        misses.append(error @ np.linalg.solve(found.covariance, error) / 2)
    cost = float(np.mean(costs))
    note = "mean cost J at the estimate, with n = 2 states and m = 1 reading"
    yield Row.near("static_cost", 1.5, cost, note, share=0.2)
    note = "the same cost, against m / 2"
    yield Row("static_cost_corrected", None, cost, note, low=0.4, high=0.6)
    note = "squared error over its claimed covariance, which should be 1"
    yield Row("static_consistency", None, float(np.mean(misses)), note, low=0.85, high=1.15)


@experiment("The Kalman and suboptimal filters (equations 14 to 20, 40 to 48)", seconds=0.6)
def linear(progress: Progress) -> Findings:
    # The scalar Riccati equation is a quadratic in the predicted variance.
    q, r = DISTURBANCE**2, NOISE**2
    predicted = max(np.roots([1, r - q - POLE**2 * r, -q * r]).real)
    miss = abs(lag_filter().settle()[0, 0] - predicted / (predicted + r))
    yield Row("steady_gain_error", None, float(miss), "against the closed form", high=1e-9)

    states, readings, inputs = lag_record(np.full(5000, POLE), seed=0)
    kalman = lag_filter()
    suboptimal = SuboptimalFilter(
        kalman.system, covariance=0.1, process_noise=q, measurement_noise=r
    )
    tracks = {
        "Kalman": kalman.run(readings, inputs),
        "suboptimal": suboptimal.run(readings, inputs),
    }
    errors = {name: track.states[:, 0] - states for name, track in tracks.items()}
    best, second = (float(np.sqrt(np.mean(error**2))) for error in errors.values())
    ratio = best**2 / float(kalman.covariance[0, 0])
    note = "squared error over its claimed variance, which should be 1"
    yield Row("kalman_consistency", None, ratio, note, low=0.9, high=1.1)
    note = f"RMS error over the Kalman filter's: {second:.3f} against {best:.3f}"
    yield Row("suboptimal_rms_ratio", None, second / best, note, low=1.0, high=1.3)
    lines = {name: np.sqrt(track.covariances[:300, 0, 0]) for name, track in tracks.items()}
    yield Plot.by_sample("The claimed error", lines, y_label="sd")


@experiment("Coupled static and dynamic models (equations 49 to 64)", seconds=0.3)
def coupled(progress: Progress) -> Findings:
    """x ← 1.1 x − 0.1 s + u, with 0 = s − 2 x and y = s / 2, is the lag once s is eliminated."""
    model = CoupledModel(
        states=["x", "s"],
        static=["s"],
        inputs=["u"],
        outputs=["y"],
        dynamics=lambda z, u, dt: [(POLE + 0.2) * z[0] - 0.1 * z[1] + u[0], z[1]],
        balance=lambda z, u: [z[1] - 2 * z[0]],
        measure=lambda z, u: [z[1] / 2],
        static_noise=0,
    )
    whole = Filter(
        model,
        covariance=0.1 * np.outer([1, 2], [1, 2]),
        process_noise=DISTURBANCE**2,
        measurement_noise=NOISE**2,
    )
    _, readings, inputs = lag_record(np.full(200, POLE), seed=0)
    gap = whole.run(readings, inputs).states[:, 0] - lag_filter().run(readings, inputs).states[:, 0]
    note = "largest difference from the filter with the static part eliminated by hand"
    yield Row("coupled_difference", None, float(np.abs(gap).max()), note, high=1e-6)


def _posterior(floor: float, seed: int) -> Array:
    """The probability of the later pole, at each sample."""
    _, readings, inputs = lag_record(POLES, seed, drive=0.3)
    bank = ParallelBank({str(pole): lag_filter(pole) for pole in (LATER_POLE, POLE)}, floor=floor)
    chances = []
    for reading, command in zip(readings, inputs, strict=True):
        bank.predict(command)
        bank.update(reading)
        chances.append(bank.probabilities[str(LATER_POLE)])
    return np.array(chances)


@experiment("The parallel bank (equations 21 and 22)", seconds=1.5)
def bank(progress: Progress) -> Findings:
    runs = [(_posterior(0.0, seed), _posterior(1e-4, seed)) for seed in progress.over(SEEDS)]
    printed, floored = np.median([[delay(p > 0.99, JUMP) for p in run] for run in runs], axis=0)
    right = float(np.mean([1 - run[0][JUMP - 1] for run in runs]))
    yield Row("bank_posterior", None, right, "probability of the true model, settled", low=0.99)
    note = f"samples to follow a change of model with a floor of 1e-4; {printed:.0f} without one"
    yield Row("bank_switch", None, float(floored), note, high=printed / 3)
    lines = {"no floor": runs[0][0], "floor 1e-4": runs[0][1]}
    title = "The probability of the second model"
    yield Plot.by_sample(title, lines, marks={"the pole jumps": JUMP})


@experiment("Joint estimation and its corrections (equations 23 to 36, 65 to 68)", seconds=2)
def corrections(progress: Progress) -> Findings:
    model = Model(lag(), estimate=["pole"])
    adaptations = {"EKF": None, "Yoshimura": Yoshimura(["pole"]), "Sriyananda": Sriyananda()}
    poles: dict[str, list[Array]] = {name: [] for name in adaptations}
    for seed in progress.over(SEEDS):
        _, readings, inputs = lag_record(POLES, seed, drive=10 * NOISE)
        for name, adaptation in adaptations.items():
            joint = Filter(model, state=[0, 0.8], covariance=0.01, adaptation=adaptation)
            poles[name].append(joint.run(readings, inputs).states[:, 1])
    miss = float(np.mean([abs(run[JUMP - 1] - POLE) for run in poles["EKF"]]))
    yield Row("joint_parameter_error", None, miss, f"in a pole of {POLE}, settled", high=0.01)
    delays = {
        name: float(np.median([delay(np.abs(run - LATER_POLE) < 0.03, JUMP) for run in runs]))
        for name, runs in poles.items()
    }
    for name in ("Yoshimura", "Sriyananda"):
        note = f"samples to follow nine tenths of a jump; uncorrected, {delays['EKF']:.0f} or more"
        yield Row(f"{name.lower()}_delay", None, delays[name], note, high=delays["EKF"] / 10)

    _, readings, inputs = lag_record(np.full(10_000, POLE), seed=0)
    nis = lag_filter().run(readings, inputs).nis
    note = "share of healthy samples corrected at the printed γ = 1.2"
    yield Row("sriyananda_printed_rate", None, float(np.mean(nis > 1.2)), note, high=0.05)
    note = "share of healthy samples corrected at γ = 9"
    yield Row("sriyananda_rate", None, float(np.mean(nis > 9)), note, high=0.005)
    lines = {"true": POLES, **{name: runs[0] for name, runs in poles.items()}}
    yield Plot.by_sample("The estimated pole", lines)


@experiment("Innovation tests (after Mehra and Peschon)", seconds=2)
def innovation_tests(progress: Progress) -> Findings:
    windows, length = 300, 100
    _, healthy, inputs = lag_record(np.full(windows * length, POLE), seed=0)
    extra = np.random.default_rng(1).normal(0, NOISE, healthy.size)

    def whitened(readings: Array, pole: float = POLE) -> Array:
        return lag_filter(pole).run(readings, inputs[: readings.size]).whitened.reshape(-1, length)

    sound, part = whitened(healthy), slice(50 * length)
    noisy = whitened((healthy + 1.5 * extra)[part])
    cases = {
        "mean": (MeanTest(0.05), whitened(healthy[part] + 2 * NOISE), "a sensor bias of 2 sd"),
        "whiteness": (WhitenessTest(0.05), whitened(healthy[part], 0.8), "a wrong pole"),
        "covariance": (CovarianceTest(0.05), noisy, "80% more noise"),
        "chi_square": (ChiSquareTest(0.05), noisy, "80% more noise"),
    }
    for name, (test, faulty, fault) in progress.over(cases.items()):
        size, power = (float(np.mean([test(w).rejected for w in ws])) for ws in (sound, faulty))
        note = "share of healthy windows rejected at the 5% level"
        yield Row(f"{name}_test_size", None, size, note, low=0.015, high=0.09)
        yield Row(f"{name}_test_power", None, power, f"share rejected under {fault}", low=0.9)
