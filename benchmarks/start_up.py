"""How long a user waits for `hil --help` and for `hil run three-tank`, cold and warm."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path
from statistics import median

from processes import measure


def quick(*command):
    return median(timeit.repeat(lambda: subprocess.check_output(command), number=1, repeat=9))


def main():
    python = quick(sys.executable, "-c", "pass")
    usage = quick(Path(sys.executable).with_name("hil"), "--help")
    print(f"hil --help: {usage:.2f} s (target 0.3), {usage / python:.0f} times an empty Python")
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (
            measure("run", "three-tank", NUMBA_CACHE_DIR=cache, MPLCONFIGDIR=cache)
            for _ in range(6)
        )
    seconds, peak = median(run.seconds for run in warm), max(max(r.megabytes) for r in warm)
    print(f"first run: {cold.seconds:.1f} s (target 30), {max(cold.megabytes):.0f} MB (target 500)")
    print(f"later runs: {seconds:.1f} s (target 5), {peak:.0f} MB")
    return (
        0 if usage < 0.3 and cold.seconds < 30 and seconds < 5 and max(cold.megabytes) < 500 else 1
    )


if __name__ == "__main__":
    sys.exit(main())
