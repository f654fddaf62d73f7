"""Lateness at a 10 ms pace over Modbus TCP, through a fault, beside an empty sleeping loop."""

import subprocess
import sys
import tempfile
import time

import hil

PERIOD, SCANS = 0.01, 3000

EMPTY_LOOP = f"""
import time
start, late = time.perf_counter(), []
for scan in range(1, {SCANS}):
    deadline = start + scan * {PERIOD}
    time.sleep(max(deadline - time.perf_counter(), 0))
    late.append(time.perf_counter() - deadline)
late.sort()
print(1e3 * late[len(late) // 2], 1e3 * late[int(0.99 * len(late))])
"""


def main():
    bench = hil.load_bench("three-tank", ["nodes.ekf=false"])
    with (
        tempfile.TemporaryDirectory() as folder,
        hil.Run(bench, speed=bench.period / PERIOD, out=folder, report=False) as run,
    ):
        empty = subprocess.Popen([sys.executable, "-c", EMPTY_LOOP], stdout=subprocess.PIPE)
        run.advance(1)
        began = time.perf_counter()
        run.advance(SCANS)
        drift = time.perf_counter() - began - SCANS * PERIOD
    result, (median, p99) = run.finish(), map(float, empty.communicate()[0].split())
    ours = result.timing
    print(f"empty loop: median {median:.3f} ms, 99th percentile {p99:.3f} ms")
    print(
        f"soft PLC:   median {ours['lateness_p50_ms']:.3f} ms (target 0.5), 99th percentile "
        f"{ours['lateness_p99_ms']:.3f} ms = {ours['lateness_p99_ms'] / p99:.2f} times (target 2), "
        f"{ours['overruns']} overruns, {1e3 * drift:+.2f} ms off after {SCANS} scans"
    )
    print(f"the diagnoser named {result.score().candidates}")
    held = ours["lateness_p50_ms"] < 0.5 and ours["lateness_p99_ms"] <= 2 * p99
    return 0 if held and abs(drift) < PERIOD and result.score().correct else 1


if __name__ == "__main__":
    sys.exit(main())
