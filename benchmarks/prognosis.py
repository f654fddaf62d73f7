"""The prognosis node's method on the reactor's three ramps: its scores, and its 90% interval."""

import numpy as np

from hil.papers.tian2011.scenario import RAMPS
from hil.papers.tian2011.warning_ahead import PUBLISHED_LEADS, SEEDS, scored


def main():
    print("fault       lead  least  horizon  alpha-lambda  interval holds  (samples)")
    for fault in PUBLISHED_LEADS:
        scores, inside = [], []
        for seed in SEEDS:
            found, score = scored(fault, seed, intervals=True)
            scores.append((score.warning_lead, score.prognostic_horizon, score.alpha_lambda))
            # The crossing lies somewhere in the step before the sample that shows it.
            left = len(found.left) - np.arange(len(found.left))
            holds = (found.earliest <= left) & ~(found.latest < left - 1)
            inside += holds[found.warning > 0].tolist()
        (lead, horizon, accuracy), least = np.mean(scores, axis=0), np.min(scores, axis=0)[0]
        print(
            f"{RAMPS[fault][0]:10} {lead:5.1f} {least:6.0f} {horizon:8.1f} {accuracy:13.0%} "
            f"{np.mean(inside):15.0%}"
        )


if __name__ == "__main__":
    main()
