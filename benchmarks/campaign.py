"""The three-tank campaign on one worker and on two, and its memory at ten times the runs."""

import json
import sys

from processes import measure


def campaign(seeds, workers):
    return measure("campaign", "three-tank", "--seeds", seeds, "--workers", workers, "--json")


def main():
    measure("run", "three-tank")  # so that no campaign pays for compiling
    small, two, one = campaign(2, 2), campaign(20, 2), campaign(20, 1)
    speed_up, growth = one.seconds / two.seconds, max(two.megabytes) / max(small.megabytes)
    result = json.loads(two.output)
    print(f"240 runs on two workers: {two.seconds:.0f} s (target 90), {result['counts']}")
    print(f"{speed_up:.2f} times as fast as one (target 1.7); equal: {one.output == two.output}")
    print(f"memory: {max(small.megabytes):.0f} MB for 24 runs, {max(two.megabytes):.0f} MB for 240")
    return 0 if two.seconds < 90 and speed_up >= 1.7 and growth < 1.1 else 1


if __name__ == "__main__":
    sys.exit(main())
