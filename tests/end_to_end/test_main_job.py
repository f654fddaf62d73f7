import resource
import subprocess
import sys
import time

import pytest

OWN_PLANT = """
    from plants import Fault, Input, Output, Parameter, Plant, State

    def cooling(temp, p):
        return (temp - 20) / p.tau * (1 + p.draught)

    Oven = Plant(
        name="oven",
        states=[State("temp", "°C", initial=20, disturbance=0.01)],
        inputs=[Input("heat", "%", 0, 100)],
        outputs=[Output("temp", "°C", 0, 300, noise=0.1)],
        parameters=[Parameter("tau", "s", value=100)],
        faults=[Fault("draught", "", 0, 2, typical=0.3)],
        dynamics=lambda x, u, p: 0.02 * u.heat - cooling(x.temp, p),
    )
"""


def test_three_tank_names_the_leak(cli, tmp_path):
    finished = cli("run", "three-tank", "--out", "r")
    assert finished.status == 0 and "named leak1 (final size 0.0" in finished.out
    page = (tmp_path / "r/report.html").read_text(encoding="utf-8")
    assert page.index("PASS") < page.index("<svg") and "candidate probabilities" in page
    assert "src=" not in page and "<link" not in page


def test_a_limit_that_fails_is_exit_1(cli):
    finished = cli(
        "run", "three-tank", "--duration=700", "--set=limits.diagnoser.detection_delay=1"
    )
    assert finished.status == 1 and "over the limit of 1" in finished.out


def test_a_users_own_plant_is_controlled_and_diagnosed(cli, write_bench, tmp_path):
    write_bench(code=OWN_PLANT)
    (tmp_path / "oven.toml").write_text(
        'plant.type = "my.py:Oven"\nnodes.diagnoser.type = "diagnoser"\n'
        '[loops.temp]\noutput = "heat"\nkp = 5\nki = 0.1\n'
        "setpoint = { mean = 100, amplitude = 20, period = 300 }\n"
    )
    score = cli("run", "oven.toml", "--fault=draught=0.2@200", "--json").json["nodes"]["diagnoser"]
    assert score["candidates"] == ["draught"] and score["size_error"] < 0.05


@pytest.mark.parametrize("ending", ["killed", "disk full"])
def test_a_run_that_ends_badly_can_still_be_reported_and_replayed(cli, tmp_path, ending):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    command = [sys.executable, "-m", "hil", "run", "three-tank", "--duration=1e7", "--out=r"]
    command += ["--fault=bias_h3=2@100"]
    signals = tmp_path / "r/signals.csv"
    cli("run", "three-tank", "--duration=120", "--fault=bias_h3=2@100")  # fills numba's cache
    limit = small_disk if ending == "disk full" else None
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=limit) as process:
        if ending == "killed":
            while process.poll() is None and not (
                signals.exists() and signals.stat().st_size > 2e5
            ):
                time.sleep(0.02)
            process.kill()
        errors = process.communicate()[1]
    if ending == "disk full":
        assert process.returncode == 3 and "cannot write the recording" in errors
        assert "Traceback" not in errors
    reported = cli("report", "r", "--json").json
    assert reported["outcome"] == "error" and reported["timing"]["scans"] > 300
    assert reported["nodes"]["diagnoser"]["candidates"] == ["bias_h3"]
    replayed = cli("replay", "three-tank", "r", "--json").json
    assert replayed["nodes"]["diagnoser"]["candidates"] == ["bias_h3"]


@pytest.mark.slow
def test_a_file_that_a_node_leaves_open_is_written_out_at_exit(write_bench, tmp_path):
    careless = """
        LOG = open("log.txt", "w")

        class Careless(hil.Node):
            def step(self, sample):
                if not sample.time:
                    self.file, self.cycle = open("notes.txt", "w"), self
                    self.file.write("kept")
                    LOG.write("kept too")
    """
    bench = write_bench('duration = 5\nnodes.mine.type = "my.py:Careless"', careless)
    subprocess.run([sys.executable, "-m", "hil", "run", bench], cwd=tmp_path, check=True)
    assert (tmp_path / "notes.txt").read_text() == "kept"
    assert (tmp_path / "log.txt").read_text() == "kept too"


def test_a_scan_that_crashed_is_not_counted(cli, write_bench, tmp_path):
    crashing = """
        from hil.bench.processes.simulation import Simulation

        class Crashing(Simulation):
            def advance(self, time):
                assert time < 3
    """
    bench = write_bench('process.type = "my.py:Crashing"', crashing)
    done = cli("run", bench, "--out=r", "--json")
    rows = (tmp_path / "r/signals.csv").read_text().splitlines()[1:]
    assert (done.status, done.json["timing"]["scans"], len(rows)) == (3, 3, 3)
