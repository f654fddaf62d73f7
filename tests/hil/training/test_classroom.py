import csv
import io
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from drivers import InputError, LinkError, Tag
from drivers.opcua.access import Login, MappedVariable, Target
from drivers.opcua.client import OpcUaClient
from hil.training.classroom import AWAY_AFTER, ClassFull, Classroom, UnknownTrainee
from hil.training.exercises.loading import load_exercise
from hil.training.store import Store

SAMPLES = Path(__file__).parents[2] / "samples"


class Room(Classroom):
    """On a clock that the test moves."""

    def __init__(self, path, **options):
        self.now = 0.0
        exercise = load_exercise(SAMPLES / "exercise-1.toml").model_copy(update={"healthy": 0.0})
        super().__init__({"demo": exercise}, Store(path), clock=lambda: self.now, **options)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.advance()
            self.tidy()

    def arrive(self, name):
        return self.trainee(self.join(name))

    def close(self):
        super().close()
        self.store.close()


@pytest.fixture
def room(tmp_path):
    with closing(Room(tmp_path / "results.sqlite", seed=1, seats=3)) as room:
        yield room


def states(room):
    return [(result["trainee"], result["state"]) for result in reversed(room.store.results())]


def test_an_exercise_reaches_latecomers_too_each_with_a_draw_and_plant_of_their_own(room):
    one = room.arrive("Desk 1")
    room.assign("demo")
    two = room.arrive("Desk 2")
    one.running.shift.write({"h1_sp": 38})
    room.wait(2)
    assert [t.running.view("")["values"]["h1_sp"] for t in (one, two)] == [38, 36]
    assert one.running.shift.draw != two.running.shift.draw
    room.end_assignments()
    room.wait_for_marks()
    assert states(room) == [("Desk 1", "marked"), ("Desk 2", "marked")]
    assert room.arrive("Desk 3").attempt is None


def test_a_shift_cannot_be_swapped_for_another_and_ends_by_itself(room):
    room.practise(one := room.arrive("Desk 1"))
    with pytest.raises(InputError, match="Finish the exercise"):
        room.practise(one)
    room.wait(40)
    room.wait_for_marks()
    assert room.store.results()[0]["outcome"] == "no report"


def test_a_full_class_refuses_politely_until_a_seat_is_freed(room):
    keys = [room.join(name) for name in "ABC"]
    with pytest.raises(ClassFull, match="Sorry, all 3 seats are taken"):
        room.join("D")
    room.now += AWAY_AFTER
    room.trainee(keys[0])
    room.wait(1)
    assert [trainee.name for trainee in room.trainees] == ["A"]
    assert room.trainee(keys[1]).name == "B"
    with pytest.raises(UnknownTrainee):
        room.trainee("not a key")


@pytest.mark.parametrize("name", ["", "  ", "x" * 61, "a\0b", "\ud800"])
def test_what_is_no_name_is_refused(room, name):
    with pytest.raises(InputError, match="Please give a name"):
        room.join(name)


def test_a_second_console_takes_up_what_one_that_never_closed_left(room):
    keys = [room.join(name) for name in ("Desk 1", "Desk 2")]
    room.assign("demo")
    one, two = map(room.trainee, keys)
    one.running.shift.check("walk")
    room.wait(20)
    answer = two.running.shift.draw.answer
    room.report(two, answer, answer)

    with closing(Room(room.store.path)) as second:
        resumed, left = second.trainee(keys[0]).running.view(""), one.running.view("")
        assert resumed | {"cursor": ""} == left | {"cursor": ""} and resumed["findings"]
        second.wait_for_marks()
        assert second.store.results()[0]["outcome"] == "correct"
    assert keys[0].encode() not in room.store.path.read_bytes()


def test_a_shift_whose_plant_breaks_as_it_is_resumed_does_not_lock_its_trainee_out(
    room, monkeypatch
):
    room.practise(one := room.trainee(key := room.join("Desk 1")))
    room.wait(3)
    room.leave(one)
    monkeypatch.setattr("hil.engine.soft_plc.SoftPlc.scan", lambda plc, time: 1 / 0)
    assert room.trainee(key).attempt is None
    assert states(room) == [("Desk 1", "broken")]


def test_names_stay_text_in_the_csv(room):
    names = ["=1+1", 'Équipe "Z", l\'atelier;@x', "'); DROP TABLE attempts; --"]
    for name in names:
        room.practise(room.arrive(name))
    rows = list(csv.DictReader(io.StringIO(room.store.results_csv().decode("utf-8-sig"))))
    assert [row["trainee"] for row in rows] == ["'" + names[0], names[1], "'" + names[2]]
    assert all(float(row["size"]) for row in rows)


def test_results_of_schema_1_can_still_be_read_resumed_and_added_to(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "old.sqlite")) as db:
        db.executescript((SAMPLES / "results-1.sql").read_text("utf-8"))
    with closing(Room(path)) as room:
        assert json.loads(room.store.attempt(1)["debrief"])["score"] == 98
        assert room.trainee("key of Desk 2").running.shift.time == 15
        room.practise(room.arrive("Desk 3"))
        assert states(room) == [("Desk 1", "marked"), ("Desk 2", "running"), ("Desk 3", "running")]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("PRAGMA user_version = 2", "needs a newer hilbench"),
        ("CREATE TABLE mine (x)", "something other than training results"),
        (None, "not a database"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_left_alone(tmp_path, script, message):
    path = tmp_path / "results.sqlite"
    if script:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script)
    else:
        path.write_text("name,score\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(path)
    assert path.read_bytes() == before


def test_a_modbus_client_needs_leave_and_finds_no_instructor_unit(room):
    room.practise(one := room.arrive("Desk 1"))
    with pytest.raises(InputError, match="not allowed"):
        room.attach(one, "modbus")
    room.allow(["modbus"])
    room.attach(one, "modbus")
    details = one.running.view("")["client"]
    assert "no login" in details["note"]
    with ModbusTcpClient("127.0.0.1", port=details["port"], retries=0) as client:
        assert not [name for name in details["tags"] if name.startswith(("true.", "fault."))]
        address = details["tags"]["h3"]["address"]
        words = client.read_input_registers(address, count=2, device_id=1).registers
        level = client.convert_from_registers(words, client.DATATYPE.FLOAT32)
        assert level == pytest.approx(one.running.view("")["values"]["h3"], abs=1e-3)
        assert all(client.read_holding_registers(0, device_id=n).isError() for n in range(2, 248))
    room.allow([])
    assert not ModbusTcpClient("127.0.0.1", port=details["port"]).connect()


def test_an_opc_ua_client_needs_its_login_and_sees_no_truth(room):
    room.practise(one := room.arrive("Desk 1"))
    room.allow(["opcua"])
    room.attach(one, "opcua")
    details = one.running.view("")["client"]

    def connect(password, tag):
        login = Login(details["user"], password)
        target = Target(f"opc.tcp://127.0.0.1:{details['port']}", 30, login, "Basic256Sha256")
        tags = {tag: Tag(tag, writable=True)}
        return OpcUaClient(target, tags, {tag: MappedVariable(f"ns=2;s={tag}")})

    with connect(details["password"], "h1_sp") as client:
        client.write({"h1_sp": 37})
    assert one.running.shift.record().actions[0].arguments == [{"h1_sp": 37}]
    with (
        pytest.raises(LinkError, match="no such var"),
        connect(details["password"], "true.h1") as c,
    ):
        c.read()
    with pytest.raises((InputError, LinkError), match=r"password|login"):
        connect("mistyped", "h1")
