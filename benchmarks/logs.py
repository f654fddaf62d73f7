"""Reading a million rows of ten columns, beside `pandas.read_csv` on the same file.

Each read has a process of its own, and is timed in CPU seconds. Memory is that process's peak.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from drivers.logs import read_log

ROWS, BLOCK = 1_000_000, 10_000
GERMAN = {"sep": ";", "decimal": ","}
KINDS = {
    "seconds": (None, {}),
    "ISO dates": ("%Y-%m-%d %H:%M:%S", {}),
    "German": ("%d.%m.%Y %H:%M:%S", GERMAN),
}


def write(path, rows, stamp, dialect):
    values = pd.DataFrame(np.random.default_rng(0).normal(30, 5, (BLOCK, 9))).add_prefix("x")
    heading, *tails = values.to_csv(index=False, float_format="%.4f", **dialect).splitlines()
    separator = dialect.get("sep", ",")
    with path.open("w") as file:
        file.write(f"time{separator}{heading}\n")
        for start in range(0, rows, BLOCK):
            times = pd.RangeIndex(start, start + BLOCK)
            if stamp:
                times = pd.to_datetime(times + 1_700_000_000, unit="s").strftime(stamp)
            file.writelines(f"{t}{separator}{tail}\n" for t, tail in zip(times, tails, strict=True))


def measure(read, path, options):
    start = time.process_time()
    rows = len(read(path, **options))
    return (
        rows,
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
    )


def fresh(read, path, rows, **options):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        found, seconds, megabytes = process.submit(measure, read, path, options).result()
    assert found == rows
    return seconds, megabytes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        for kind, (stamp, dialect) in KINDS.items():
            write(large, ROWS, stamp, dialect)
            write(small, ROWS // 10, stamp, dialect)
            ours, megabytes = fresh(read_log, large, ROWS)
            theirs, _ = fresh(pd.read_csv, large, ROWS, **dialect)
            tenth, _ = fresh(read_log, small, ROWS // 10)
            print(
                f"{kind:10} {ours:.2f} s, {ours / theirs:.1f} times pandas, {megabytes:.0f} MB; "
                f"{ours / tenth:.1f} times a tenth of the rows"
            )
