"""A million scans with faults coming and going: memory, verdicts and the report."""

import json
import sys
import tempfile
from pathlib import Path

import tomli_w
from processes import measure

import hil

SCANS, CYCLE = int(sys.argv[1]) if sys.argv[1:] else 1_000_000, 4000


def main():
    kinds = hil.load_bench("three-tank").campaign.faults
    faults = [
        {"name": (kind := kinds[n % len(kinds)]).name, "size": kind.size, "at": at, "lasts": 900}
        for n, at in enumerate(range(CYCLE // 2, SCANS - CYCLE // 2, CYCLE))
    ]
    with tempfile.TemporaryDirectory() as folder:
        bench = {"extends": "three-tank", "duration": SCANS, "faults": faults}
        Path(folder, "long.toml").write_text(tomli_w.dumps(bench))
        run = measure("run", "long.toml", "--link=inproc", "--out=r", "--json", folder=folder)
        report = measure("report", "r", folder=folder)
        sizes = {path.name: path.stat().st_size / 1e6 for path in Path(folder, "r").iterdir()}
    score = json.loads(run.output)["nodes"]["diagnoser"]
    scanning = run.megabytes[: int(len(run.megabytes) * (1 - report.seconds / run.seconds))]
    early, late = scanning[len(scanning) // 5], scanning[-len(scanning) // 10]
    correct = sum(episode["correct"] for episode in score["episodes"])
    print(f"{SCANS:,} scans in {run.seconds:.0f} s")
    print(f"memory: {early:.0f} MB early, {late:.0f} MB late, {max(run.megabytes):.0f} MB at most")
    print(f"{correct} of {len(faults)} faults named, {score['false_alarms']} false alarms")
    print(f"recording {sum(sizes.values()):.0f} MB; report {sizes['report.html']:.1f} MB", end=", ")
    print(f"made again in {report.seconds:.0f} s")
    return 0 if late < 1.05 * early else 1


if __name__ == "__main__":
    sys.exit(main())
