"""The real Cascaded Tanks rig: calibrated on one record, and judged on the other.

Needs HIL_DATA. A 1 V sensor bias is injected at each of 40 onsets, upwards and downwards.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from hil.calibration.procedure import calibrate
from hil.config.faults import parse_faults
from hil.loading.benches import load_bench
from hil.replay.loading import load_plant_log
from hil.replay.replay import Replay

PERIOD = 4.0
ONSETS = range(100, 4100, 100)
FIVE_SAMPLES = 4 * PERIOD


def main():
    data = Path(os.environ["HIL_DATA"], "cascaded_tanks", "dataBenchmark.csv")
    bench = load_bench("cascaded-tanks")
    estimation, validation = (
        bench.log.overridden(period=PERIOD, map={"u": f"u{part}", "y": f"y{part}"})
        for part in ("Est", "Val")
    )
    calibration = calibrate(bench, load_plant_log(data, bench.model(), estimation))

    def replay(*faults, duration=None):
        replaying = Replay(
            calibration.bench, data, validation, faults=parse_faults(faults), duration=duration
        )
        with tempfile.TemporaryDirectory() as folder:
            score = replaying.run(Path(folder), report=False).score("diagnoser")
            options = {"delimiter": ",", "names": True, "deletechars": ""}
            return score, np.genfromtxt(Path(folder, "signals.csv"), **options)

    healthy, rows = replay()
    rmse = np.sqrt(np.mean((rows["y"] - rows["model.y"]) ** 2))
    print(f"free run: {rmse:.3f} V RMSE; alarms while healthy: {healthy.alarms}")
    met = rmse <= 0.30 and not healthy.alarms
    for size in (1, -1):
        late, unnamed, lost = [], [], []
        for onset in ONSETS:
            fault = f"bias_y={size}@{onset}"
            early, _ = replay(fault, duration=onset + FIVE_SAMPLES + PERIOD)
            late += [onset] * (early.detection_delay is None)
            unnamed += [onset] * (not early.correct)
            lost += [onset] * (not replay(fault)[0].correct)
        print(f"bias of {size:+} V at {len(ONSETS)} onsets")
        print(f"  no alarm within five samples: {late}")
        print(f"  bias_y not a candidate by then: {unnamed}")
        print(f"  bias_y not a candidate at the end of the record: {lost}")
        met = met and not unnamed
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
