"""Section 4.1: estimating the second-order system's hidden state from a bad start (Figure 2)."""

import numpy as np

from estimators.filters import Fading, Filter, FuzzyFading, Unscented
from hil.papers.experiment import Findings, Plot, Progress, Row, experiment
from hil.papers.trials import trial
from plants.model import Array, Model
from plants.second_order import second_order

SEEDS, SAMPLES = range(50), 5000
LATE = 3500
"""The two adaptive filters differ only where y is near 0, which once converged is from here on."""
START = (2.3, 2.2)
CONVERGED = 0.5
RUNAWAY = 2.0

ADAPTATIONS = {
    "ukf": None,
    "aukf": Fading(softening=20, limit=1.1),
    "faukf": FuzzyFading(softening=20, limit=1.1, mean=[0.0], sd=[0.1 / 3]),
}


@experiment("The second-order system (Figure 2)", seconds=22)
def convergence(progress: Progress) -> Findings:
    model = Model(second_order())
    errors: dict[str, list[Array]] = {name: [] for name in ADAPTATIONS}
    for seed in progress.over(SEEDS):
        run = trial(model.plant, SAMPLES, 1.0, seed)
        if (np.abs(run.states) < RUNAWAY).all():
            for name, adaptation in ADAPTATIONS.items():
                tracker = Filter(
                    model, state=START, covariance=0.003**2, rule=Unscented(), adaptation=adaptation
                )
                estimates = np.vstack([START, tracker.run(run.readings[1:]).states])
                errors[name].append((run.states - estimates)[:, 0])
    rmse = {name: np.sqrt(np.mean(np.square(runs), axis=0)) for name, runs in errors.items()}
    first = {name: float(np.flatnonzero(curve < CONVERGED)[0]) for name, curve in rmse.items()}
    for name in ("aukf", "faukf"):
        note = (
            f"first sample with RMSE under {CONVERGED}; it must come before the UKF's, "
            f"{first['ukf']:.0f}. The true state ran away in {len(SEEDS) - len(errors[name])} of "
            f"{len(SEEDS)} runs, which are left out"
        )
        yield Row(f"{name}_converges", None, first[name], note, high=first["ukf"] - 1)
    late = rmse["faukf"][LATE:].mean() / rmse["aukf"][LATE:].mean()
    note = f"FAUKF's RMSE over AUKF's, samples {LATE} to {SAMPLES}; before that the two are level"
    yield Row("faukf_late_rmse_ratio", None, float(late), note, high=0.97)
    lines = {name.upper(): curve for name, curve in rmse.items()}
    yield Plot.by_sample("Error in x1", lines, y_label="RMSE", log_y=True)
