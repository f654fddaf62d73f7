import json
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from xml.etree import ElementTree

import psutil
import pytest

TOML = """
duration = 60
[nodes.mine]
type = "my.py:Mine"
[limits.mine]
detection_delay = 5
[campaign]
seeds = 3
onset = [10, 30]
after = 20
faults = [{ name = "bias_h3", size = [0.05, 3], either_sign = true }]
variations = { nominal = {}, noisy = { noise = { h3 = 0.15 } } }
"""
CODE = """
    from jump import JUMP

    class Mine(hil.Node):
        last = None
        def step(self, sample):
            time.sleep(float(os.environ.get("DAWDLE", 0)))
            self.last = self.last or sample["h3"]
            if abs(sample["h3"] - self.last) > JUMP:
                if os.environ.get("DIE") and sample["h3"] < self.last:
                    os._exit(5)
                return hil.Diagnosis(True, ["bias_h3"])
            self.last = sample["h3"]
            return hil.Diagnosis(False)
"""


@pytest.fixture
def mine(write_bench, tmp_path):
    (tmp_path / "jump.py").write_text("JUMP = 1.5")
    return write_bench(TOML, CODE)


def finished_runs(folder):
    journal = folder / "runs.jsonl"
    return journal.read_text().count('"outcome"') if journal.exists() else 0


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_gate_the_files_and_the_command_that_repeats_a_run(cli, mine, tmp_path):
    finished = cli("campaign", mine, "--workers=1", "--out=c", "--junit=j/junit.xml", "--json")
    result, tally = finished.json, finished.json["nodes"]["mine"]["faults"]["bias_h3"]
    assert (finished.status, result["counts"]) == (1, {"pass": 12, "fail": 6, "error": 0})
    assert (tally["runs"], tally["unique"], tally["missed"], tally["wrong"]) == (12, 6, 6, 0)
    assert [part["detected"] for part in tally["by_size"]] == [0, 6]
    assert result["nodes"]["mine"]["confusion"]["bias_h3"] == {"healthy": 6, "bias_h3": 6}
    assert len(ElementTree.parse(tmp_path / "j/junit.xml").findall(".//failure")) == 6
    assert "Confusion matrix" in (tmp_path / "c/report.html").read_text()
    for run in [run for run in result["runs"] if run["variation"] == "noisy"][3:5]:
        again = cli(*shlex.split(run["command"])[1:], "--json").json
        assert (again["outcome"], again["failures"]) == (run["outcome"], run["failures"])
        assert again["nodes"]["mine"]["healthy_hours"] == run["nodes"]["mine"]["healthy_hours"]
    assert cli("campaign", mine, "--out=c", "--baseline=c").status == 1
    assert json.loads((tmp_path / "c/campaign.json").read_text())["regressions"] == []
    (tmp_path / "jump.py").write_text("JUMP = 2")
    assert "other code" in cli("campaign", mine, "--out=c").err


def test_a_run_that_kills_its_process_costs_only_itself(cli, mine, monkeypatch):
    monkeypatch.setenv("DIE", "1")
    finished = cli(
        "campaign", mine, "--workers=1", "--seeds=2", "--set=campaign.variations={}", "--json"
    )
    broken = [run for run in finished.json["runs"] if run["error"]]
    assert finished.status == 3 and [run["name"] for run in broken] == ["bias_h3=3 #2"]
    assert "exited with status 5" in broken[0]["error"] and len(finished.json["runs"]) == 6


def test_resumed_or_on_a_cluster_that_loses_a_worker_the_results_are_the_same(
    cli, mine, tmp_path, monkeypatch
):
    with ExitStack() as started:

        def start(*words, **options):
            process = psutil.Popen([sys.executable, "-m", *map(str, words)], **options)
            started.callback(process.wait)
            started.callback(lambda: process.poll() is None and process.kill())
            return process

        (elsewhere := tmp_path / "elsewhere").mkdir()
        address = tmp_path / "scheduler.json"
        quiet = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
        loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        loopback += [f"--scheduler-file={address}"]
        start("dask", "scheduler", "--port=0", *loopback, **quiet)
        monkeypatch.setenv("DAWDLE", "0.003")
        workers = [
            start("dask", "worker", "--nthreads=1", "--no-nanny", *loopback, **quiet)
            for _ in range(2)
        ]
        first = start("hil", "campaign", mine, "--workers=1", "--out=local", stderr=subprocess.PIPE)
        wait_for(lambda: finished_runs(tmp_path / "local") >= 2)
        first.send_signal(signal.SIGINT)
        assert "the same command resumes" in first.communicate()[1].decode()
        assert finished_runs(tmp_path / "local") < 18
        local = cli("campaign", mine, "--workers=2", "--out=local", "--json").json
        assert finished_runs(tmp_path / "local") == 18  # none was made twice

        scheduler = json.loads(address.read_text())["address"]
        remote = start("hil", "campaign", mine, "--scheduler", scheduler, "--out=remote")
        wait_for(lambda: finished_runs(tmp_path / "remote") and all(w.children() for w in workers))
        for name in ("my.py", "jump.py"):  # from here on, only the carried copies exist
            (tmp_path / name).unlink()
        assert finished_runs(tmp_path / "remote") < 18
        workers[0].kill()
        assert remote.wait(120) == 1
        assert not workers[1].children()
    assert json.loads((tmp_path / "remote/campaign.json").read_text()) == local


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["three-tank-rig"], "needs a simulation"),
        (["three-tank", "--seeds=9000"], "over the limit"),
        (["three-tank", "--set=campaign.faults.0.name=leek1"], "did you mean 'leak1'?"),
        (["three-tank", "--set=campaign.faults.0.either_sign=true"], "out of range"),
        (["three-tank", "--baseline=nothing.json"], "cannot read it"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, arguments, message):
    finished = cli("campaign", *arguments)
    assert finished.status == 2 and message in finished.err


def test_a_bad_fault_is_blamed_on_its_line_unless_an_option_gave_it(cli, write_bench):
    file = write_bench('campaign.faults = [{ name = "leek1", size = 0.1 }]')
    assert f"{file.name}, line " in cli("campaign", file).err
    given = cli("campaign", file, "--fault=leak1=0.1@5000").err
    assert "after the run ends" in given and file.name not in given
