import csv
import os
import socket
import threading

import pytest

import hil

NODE = '[nodes.mine]\ntype = "my.py:Mine"\n'


class Watcher(hil.Node):
    def __init__(self):
        self.samples = []

    def step(self, sample):
        self.samples.append(sample)
        return hil.Diagnosis(sample.stale, ["link"] * sample.stale)


def rows(folder):
    with (folder / "signals.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_run_is_stepped_written_to_and_scored_as_it_goes(write_bench, tmp_path):
    threads = set(threading.enumerate())
    with hil.Run(write_bench(), nodes={"w": Watcher()}, out=tmp_path / "r", report=False) as run:
        assert run.advance(10).time == 10 and run.read().time == 9
        reached = run.write({"h1_sp": 30}).wait_until("h1 < 31", timeout=200)
        assert reached == run.read().time and run.read()["h1"] < 31
        with pytest.raises(TimeoutError, match="now h1 = "):
            run.wait_until("h1 > 60", timeout=5)
        run.inject("link_freeze", 1).wait_until("w.alarm", timeout=1)
        assert run.score("w").detection_delay == 0 and run.truth()["fault.link_freeze"] == 1
        assert not run.clear().advance(1).answer("w").alarm
        host, port = run.addresses["modbus"].split(":")
    assert run.finish().outcome == "pass" and set(threading.enumerate()) <= threads
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, int(port)))


def test_times_in_the_past_are_refused_and_a_fault_that_never_came_is_named(
    write_bench, tmp_path, caplog
):
    with hil.Run(write_bench(), link="inproc", out=tmp_path / "r", report=False) as run:
        run.advance(20).inject("leak1", 0.1, when="h1 > 55")
        with pytest.raises(hil.InputError, match="has passed"):
            run.inject("leak2", 0.1, at=5)
        with pytest.raises(hil.InputError, match="cannot end at 10 s"):
            run.run(10)
    assert "leak1 never started" in caplog.text


def test_a_trip_is_recorded_with_the_readings_from_before_injection(write_bench, tmp_path):
    run = hil.Run(write_bench(), link="inproc", out=tmp_path / "r", report=False)
    (trip,) = run.inject("bias_h1", -40).run(200).trips
    assert trip["interlock"] == "high_level" and trip["readings"].startswith("h1 = 58")


def test_a_node_is_told_nothing_of_the_truth(write_bench, tmp_path):
    class Curious(Watcher):
        def start(self, context):
            self.context = context

    node, bench = Curious(), write_bench("[simulation.parameters]\na13 = 0.4")
    hil.Run(bench, nodes={"n": node}, out=tmp_path / "r", report=False).inject("leak1", 0.1).run(3)
    assert node.context.plant.all_parameters["a13"].value == 0.46
    assert not [tag for tag in node.samples[-1].values if tag.startswith(("fault", "true"))]


def test_a_slower_node_steps_at_its_own_period(cli, write_bench, tmp_path):
    code = """
        class Mine(hil.Node):
            def step(self, sample):
                print("chatter")
                return hil.Estimate({}, signals={"seen": sample.time})
    """
    finished = cli(
        "run", write_bench(NODE + "period = 3", code), "--duration=7", "--out=r", "--json"
    )
    assert finished.json["outcome"] == "pass"
    assert [row["mine.seen"] for row in rows(tmp_path / "r")] == list("0003336")


@pytest.mark.parametrize("fault", ["link_freeze", "link_disconnect", "link_loss", "link_delay"])
def test_link_faults_give_stale_samples_with_their_age(write_bench, tmp_path, fault):
    node = Watcher()
    run = hil.Run(write_bench(), nodes={"w": node}, out=tmp_path / "r", report=False)
    result = run.inject(fault, 1, at=10, until=20).run(30)
    assert [s.time for s in node.samples if s.stale] == list(range(10, 20))
    assert node.samples[19].age("h1") == (1 if fault == "link_delay" else 10)
    assert node.samples[19]["h1"] == pytest.approx(
        float(rows(result.folder)[18 if fault == "link_delay" else 9]["h1"])
    )
    assert result.link["gaps"] == [[10, 20]] and result.score("w").correct


def test_a_link_that_stays_dead_is_exit_3_with_a_whole_recording(cli, write_bench, tmp_path):
    finished = cli("run", write_bench(), "--fault=link_disconnect=1@10", "--out=r", "--json")
    assert (finished.status, finished.json["outcome"]) == (3, "error")
    assert len(rows(tmp_path / "r")) >= 120 and (tmp_path / "r/report.html").exists()


def misbehaving(action):
    return f"""
        class Mine(hil.Node):
            def step(self, sample):
                if sample.time >= 5:
                    {action}
                return hil.Diagnosis(False)
    """


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("1 / 0", "node mine crashed at 5 s: ZeroDivisionError"),
        ("sample['h9']", "unknown tag 'h9'"),
        ("return True", "returned a bool"),
        ("return hil.Diagnosis(True, 'leak1')", "must be a list of names"),
        ("time.sleep(1.5)", "node mine gave no answer for 0.3 s"),
    ],
)
def test_in_lockstep_a_broken_node_ends_the_run_at_once(write_bench, tmp_path, action, message):
    bench = write_bench(NODE + "[timeouts]\nnode = 0.3", misbehaving(action))
    run = hil.Run(bench, link="inproc", out=tmp_path / "r", report=False)
    with pytest.raises(hil.BenchError, match=message):
        run.run(100)
    assert run.finish().outcome == "error" and len(rows(run.folder)) == 6


def test_paced_the_loop_outlives_nodes_that_crash_die_hang_or_dawdle(write_bench, tmp_path):
    actions = {"crash": "1 / 0", "die": "os._exit(7)", "hang": "while True: time.sleep(1)"}
    actions["dawdle"] = "time.sleep(0.2)"
    code = "".join(misbehaving(action).replace("Mine", name) for name, action in actions.items())
    toml = "".join(f'[nodes.{name}]\ntype = "my.py:{name}"\n' for name in actions)
    watcher = Watcher()
    bench = write_bench(toml + "[timeouts]\nnode = 1.5", code)
    run = hil.Run(bench, speed=50, nodes={"w": watcher}, out=tmp_path / "r", report=False)
    with pytest.raises(hil.BenchError, match=r"crashed at|exited with status 7"):
        run.run(100)
    result = run.finish()
    recorded = rows(result.folder)
    assert len(recorded) == 100 and float(recorded[-1]["h1"]) > 45
    assert watcher.samples[-1].time == 99 and result.timing["lateness_p50_ms"] > 0


def test_a_paced_controller_in_its_own_process_writes_back(write_bench, tmp_path):
    code = """
        class Mine(hil.Node):
            def start(self, context):
                context.write({"auto": 0, "q1": 12})
            def step(self, sample):
                return hil.Estimate({}, signals={"pid": os.getpid()})
    """
    with hil.Run(write_bench(NODE, code), link="inproc", speed=50, out=tmp_path / "r") as run:
        assert run.run(10).outcome == "pass"
    assert rows(run.folder)[-1]["q1"] == "12"
    assert run.answer("mine").signals["pid"] != os.getpid()


@pytest.mark.parametrize(
    ("toml", "code", "message"),
    [
        (NODE + "gian = 2", "class Mine(hil.Node):\n def __init__(s, gain=1): 0", "mean 'gain'?"),
        (NODE + "gain = 'x'", "class Mine(hil.Node):\n def __init__(s, gain: float): 0", "number"),
        (NODE, "class Mein(hil.Node): pass", "did you mean 'Mein'?"),
        (NODE, "Mine = 3", "must be a subclass of hil.Node"),
        (NODE, "x = nothing", "my.py, line 3"),
        (NODE, "from drivers import pump", "hilbench has a package called 'drivers'"),
    ],
)
def test_a_users_mistaken_node_is_exit_2(cli, write_bench, tmp_path, toml, code, message):
    finished = cli("run", write_bench(toml, code))
    assert finished.status == 2 and message in finished.err
    assert not (tmp_path / "runs").exists()


def test_a_port_in_use_is_exit_2(cli, write_bench):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        finished = cli("serve", write_bench(), "--modbus", f"127.0.0.1:{taken.getsockname()[1]}")
    assert finished.status == 2 and finished.err.count("\n") == 1 and "in use" in finished.err
