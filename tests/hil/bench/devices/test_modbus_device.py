import math
import struct

import pytest

from drivers import InputError, LinkError, Quality, WriteRefused
from hil.bench.devices.modbus import ModbusSettings
from hil.bench.loading.benches import SHIPPED, load_bench
from tests.drivers.link_fixtures import eventually
from tests.drivers.modbus.instruments import Bus
from tests.drivers.modbus.stock_plc import stock_plc

EXAMPLES = SHIPPED / "examples"


def connect(example, *settings):
    bench = load_bench(EXAMPLES / example, settings)
    return bench.device.connect(bench.model())


def device(**table):
    return ModbusSettings.model_validate({"type": "modbus", "timeout": 20} | table)


def low_word_first(value):
    return struct.unpack(">HH", struct.pack(">f", value))[::-1]


def holding(address, **more):
    return {"table": "holding", "address": address, "type": "uint16"} | more


@pytest.fixture
def bus():
    with Bus({1: {4: 283}, 2: {0x2000: 0, 0x2001: 0}}) as bus:
        yield bus


def on_bus(bus, timeout=20):
    return connect("modbus-rtu-bus.toml", f"device.port={bus.path}", f"device.timeout={timeout}")


@pytest.mark.parametrize(
    ("level", "quality"),
    [(-3, "GOOD"), (100, "GOOD"), (-9999, "BAD"), (2.7e23, "BAD"), (math.inf, "BAD")],
)
def test_a_wild_number_is_a_bad_reading(bus, level, quality):
    bus.units[1] = dict(enumerate(low_word_first(level)))
    h = holding(0, type="float32", order="CDAB", low=0, high=62)
    with device(port=bus.path, baud=115200, map={"h": h}).connect(None) as link:
        sample = link.read()
    assert sample.quality("h").name == quality
    assert sample["h"] == pytest.approx(level if quality == "GOOD" else math.nan, nan_ok=True)


@pytest.mark.parametrize(("counts", "h3"), [(13824, 31.0), (0x8000, math.nan)])
def test_the_tcp_example_reads_a_stock_plc_and_never_writes(counts, h3):
    inputs = [*low_word_first(40.25), *low_word_first(22.5), 0, 0, counts]
    with (
        stock_plc(inputs, [355, 0, 0b1000], 100, [True]) as (address, requests),
        connect("plc-modbus-tcp.toml", f"device.address={address}") as link,
    ):
        sample = link.read()
        with pytest.raises(WriteRefused, match="read-only"):
            link.write({"q1": 5})
    expected = {"h1": 40.25, "h2": 22.5, "h3": h3, "q1": 35.5, "q2": 0}
    assert sample.values == pytest.approx(expected | {"running": 1, "high_alarm": 1}, nan_ok=True)
    assert sample.flags == ({"h3": Quality.BAD} if math.isnan(h3) else {})
    assert sorted(request.function_code for request in requests) == [1, 3, 4]


def test_more_than_125_registers_take_several_requests():
    tags = {f"t{i}": {"reference": 30001 + 2 * i, "type": "uint32"} for i in range(100)}
    with (
        stock_plc([word for i in range(100) for word in (1, i)]) as (address, requests),
        device(address=address, map=tags).connect(None) as link,
    ):
        assert list(link.read().values.values()) == [65536 + i for i in range(100)]
    assert [(request.address, request.count) for request in requests] == [(0, 124), (124, 76)]


@pytest.mark.parametrize("multiple", [False, True])
def test_bits_are_written_without_their_neighbours(multiple):
    tags = {
        "word": holding(0),
        "valve": {"reference": "40001", "bit": 2, "write": True},
        "lamp": {"reference": "00001", "write": True},
    }
    with stock_plc(holding=[0b1001]) as (address, requests):
        with device(address=address, map=tags, write_multiple=multiple).connect(None) as link:
            link.write({"valve": 1, "lamp": 1})
            assert link.read().values == {"word": 0b1101, "valve": 1, "lamp": 1}
        with device(address=address, map=tags, read_only=True).connect(None) as link:
            assert link.read().values == {"word": 0b1001, "valve": 0, "lamp": 0}
    assert {r.function_code for r in requests} - {1, 3} == ({15, 16} if multiple else {5, 6})


def test_the_bus_example_starts_and_stops_the_drive(bus):
    with on_bus(bus) as link:
        assert link.read()["h"] == pytest.approx(28.3)
        assert bus.writes == []
        link.write({"q": 130})
        link.write({"q": 75})
        assert link.read()["q"] == 75
    speed, command = 0x2001, 0x2000
    expected = [(speed, 3000), (command, 1), (speed, 2250), (speed, 0), (command, 5)]
    assert bus.writes == [(2, *write) for write in expected]
    assert min(bus.gaps) >= 3.5 * 11 / 9600


@pytest.mark.parametrize(("raw", "quality"), [(-12, Quality.GOOD), (-32768, Quality.BAD)])
def test_a_signed_level_and_the_transmitters_failure_code(bus, raw, quality):
    bus.units[1][4] = raw
    with on_bus(bus) as link:
        assert link.read().quality("h") == quality
        assert link.readings()["h"].raw == raw


def test_a_silent_transmitter_still_lets_the_drive_be_stopped(bus):
    del bus.units[1]
    with on_bus(bus, timeout=0.2) as link, pytest.raises(LinkError, match=r"h: unit 1 .* baud"):
        link.read()
    assert eventually(lambda: (2, 0x2000, 5) in bus.writes)


def test_an_address_one_off_is_explained(bus):
    with (
        device(port=bus.path, map={"h": holding(5)}).connect(None) as link,
        pytest.raises(LinkError, match=r"illegal data address.*counts from 0"),
    ):
        link.read()


def test_nothing_is_written_to_a_device_of_the_wrong_identity(bus):
    tags = {"q": holding(4, write=True, low=0, high=9)}
    with pytest.raises(LinkError, match=r"wrong identity.*holds 283, not 7"):
        device(port=bus.path, map=tags, identify=[holding(4, value=7)]).connect(None)
    assert bus.writes == []
    device(port=bus.path, map=tags, identify=[holding(4, value=283)]).connect(None).close()
    assert bus.writes == [(1, 4, 0)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('{table="input", address=0}', "give a `type`"),
        ('{address=40001, type="int16"}', "give `table` and `address`"),
        ('{reference=40000, type="int16"}', "not a reference"),
        ('{reference=40001, address=0, type="int16"}', "not both"),
        ('{table="input", adress=0}', "did you mean 'address'"),
        ('{table="input", address=65535, type="float32"}', "past the last address"),
        ('{table="coil", address=0, type="int16"}', "one bit already"),
        ('{reference=30001, type="int16", write=true}', "only a coil or a holding"),
        ('{reference=40001, type="int16", write=true}', "needs a range"),
        ('{reference=40001, type="int16", write=true, low=0, high=1e5}', "does not fit"),
        ('{reference=40001, type="int16", unit_id=0}', "from 1 to 247"),
        ("{reference=48194, bit=0, write=true, unit_id=2}", "q and x both write"),
    ],
)
def test_a_mistake_in_the_map_is_named(entry, message):
    with pytest.raises(InputError, match=message):
        load_bench(EXAMPLES / "modbus-rtu-bus.toml", [f"device.map.x={entry}"])


def test_outputs_clash_by_the_bit_that_they_take_on_the_wire():
    def tags(swapped_bit):
        plain, swapped = holding(0, bit=0, write=True), holding(0, write=True, order="BADC")
        return device(port="x", map={"a": plain, "b": swapped | {"bit": swapped_bit}}).tags(None)

    assert list(tags(0)) == ["a", "b"]
    with pytest.raises(InputError, match="a and b both write"):
        tags(8)
