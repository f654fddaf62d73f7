"""The data-driven detector and two baselines on SKAB and Tennessee Eastman.

    HIL_DATA=folder python benchmarks/detection.py [--select]

The detector's figures come from replaying the shipped benches. `--select` also tries a grid of
settings on SKAB, choosing on all runs but one and scoring on that one.
"""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from drivers.logs import ReadOptions, read_log
from estimators.detection import PcaDetector, RegressionDetector
from estimators.parity import ParitySpace, kde_threshold
from hil import load_bench
from hil.recording.recording import Recording
from hil.replay.replay import Replay

SKAB_HEALTHY, EASTMAN_HEALTHY = 400, 160
SKAB, EASTMAN = load_bench("skab"), load_bench("tennessee-eastman")
GRID = list(itertools.product((1, 2, 3), (10, 20, 30), (2.0, 3.0, 4.0)))
# Well under the published 13.55%, since runs that are not at hand may be harder.
MOST_FALSE_ALARMS = 0.075


def replayed(bench, path, train=None, **options):
    bench = load_bench(bench)
    with tempfile.TemporaryDirectory() as folder:
        replay = Replay(bench, path, bench.log.overridden(**options), train=train)
        result = replay.run(Path(folder), report=False)
        return Recording(result.folder).read(["diagnoser.alarm"])["diagnoser.alarm"] > 0


def pca(healthy, data):
    return PcaDetector(healthy).alarms(data)


def parity(healthy, data):
    fitted = 7 * len(healthy) // 10
    space = ParitySpace.from_data(healthy[:fitted], None, horizon=2, order=healthy.shape[1])
    held_out = space.statistic(healthy[fitted:], None)
    return space.statistic(data, None) > kde_threshold(held_out[~np.isnan(held_out)], 0.99)


def signals(log, bench):
    hidden = (*bench.log.ignore, bench.log.label)
    return log.matrix(name for name in log.columns if name not in hidden)


def counts(alarm, log):
    """True negatives, false positives, false negatives and true positives."""
    return np.bincount((2 * (log["anomaly"] > 0) + alarm)[SKAB_HEALTHY:], minlength=4)


def rates(table):
    quiet, false, missed, hit = np.moveaxis(table, -1, 0)
    return 2 * hit / (2 * hit + false + missed), false / (false + quiet), missed / (missed + hit)


def skab_line(name, table):
    f1, false, missed = rates(np.sum(table, axis=0))
    print(f"  {name:34} F1 {f1:.3f}   false alarms {false:6.2%}   missed {missed:6.2%}")


def skab(logs):
    print(f"SKAB, {len(logs)} runs")
    options = {"label": "anomaly", "ignore": ["changepoint"], "train_rows": SKAB_HEALTHY}
    for bench in ("skab", "any-log"):
        table = [counts(replayed(bench, Path(log.source), **options), log) for log in logs]
        skab_line(bench, table)
    for method in (pca, parity):
        data = [signals(log, SKAB) for log in logs]
        alarms = [method(rows[:SKAB_HEALTHY], rows) for rows in data]
        skab_line(method.__name__, [counts(*pair) for pair in zip(alarms, logs, strict=True)])


def select(logs):
    def run(log, lags, window, margin):
        data = signals(log, SKAB)
        options = {"lags": lags, "window": window, "margin": margin, "drift": False}
        detector = RegressionDetector(data[:SKAB_HEALTHY], **options)
        return counts(np.array([detector.step(row).alarm for row in data]), log)

    table = np.array([[run(log, *setting) for log in logs] for setting in GRID])
    f1, false, _ = rates(table.sum(axis=1, keepdims=True) - table)
    chosen = np.where(false <= MOST_FALSE_ALARMS, f1, -false).argmax(axis=0)
    skab_line("leave one run out", table[chosen, np.arange(len(logs))])
    for index, setting in enumerate(GRID):
        skab_line(f"{setting}, chosen {(chosen == index).sum()} times", table[index])


def eastman(folder):
    print("Tennessee Eastman, 21 faults")
    train, *paths = (folder / f"d{fault:02}_te.dat" for fault in range(22))
    healthy, *faulty = (
        signals(read_log(path, ReadOptions(period=180)), EASTMAN) for path in (train, *paths)
    )
    results = {
        bench: [replayed(bench, path, train, period=180.0) for path in paths]
        for bench in ("tennessee-eastman", "any-log")
    } | {method.__name__: [method(healthy, data) for data in faulty] for method in (pca, parity)}
    for name, alarms in results.items():
        before, after = np.split(np.array(alarms), [EASTMAN_HEALTHY], axis=1)
        print(f"  {name:34} detection {after.mean():.1%}   false alarms {before.mean():.2%}")


if __name__ == "__main__":
    if not os.environ.get("HIL_DATA"):
        sys.exit("set HIL_DATA to the folder that holds skab/ and tennessee_eastman/")
    root = Path(os.environ["HIL_DATA"])
    runs = [read_log(path) for path in sorted(root.glob("skab/*/[0-9]*.csv"))]
    skab(runs)
    if "--select" in sys.argv:
        select(runs)
    eastman(root / "tennessee_eastman")
