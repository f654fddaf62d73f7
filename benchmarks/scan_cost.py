"""A whole healthy three-tank scan in process, beside one step of a bank of 12 FilterPy EKFs."""

import sys
import tempfile
import time

import numpy as np
from filters import START, filterpy

import hil

SCANS, ROUNDS, BANK, TARGET = 2000, 15, 12, 0.1


def main():
    readings = START[:3] + np.random.default_rng(1).normal(0, 0.1, (1000, 3))
    bench = hil.load_bench("three-tank", ["faults=[]", "nodes.ekf=false"])
    rounds = []
    with (
        tempfile.TemporaryDirectory() as folder,
        hil.Run(bench, link="inproc", out=folder, report=False) as run,
    ):
        run.advance(500)
        for _ in range(ROUNDS):  # in turns, so that a slow spell of the machine falls on both
            began = time.process_time()
            run.advance(SCANS)
            scan = (time.process_time() - began) / SCANS
            rounds.append((scan, BANK * filterpy("EKF", readings)[0] / len(readings)))
    scan, bank = np.median(rounds, axis=0) * 1e6
    ratio = np.median([ours / theirs for ours, theirs in rounds])
    print(f"scan {scan:.0f} µs, bank {bank:.0f} µs: ratio {ratio:.3f} (target {TARGET})")
    return 0 if ratio <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
