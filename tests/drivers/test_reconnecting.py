import pytest

from drivers import Link, LinkError, Quality, Sample
from drivers.reconnecting import ReconnectingLink


class Wire:
    def __init__(self):
        self.now, self.plugged, self.attempts, self.open = 0.0, True, [], 0
        self.link = ReconnectingLink(lambda: Connection(self), lambda: self.now, give_up_after=10)

    def read_at(self, time):
        self.now = time
        return self.link.read()


class Connection(Link):
    def __init__(self, wire):
        self.wire, self.tags, self.counters = wire, {}, {"rejects": 1}
        wire.attempts.append(wire.now)
        self.write({})
        wire.open += 1

    def read(self):
        self.write({})
        return Sample(self.wire.now, {"x": self.wire.now})

    def write(self, values):
        if not self.wire.plugged:
            raise LinkError("unplugged")

    def close(self):
        self.wire.open -= 1


def test_an_outage_gives_stale_values_then_fresh_ones():
    wire = Wire()
    wire.read_at(1)
    wire.plugged = False
    stale = [wire.read_at(2 + tenth / 10) for tenth in range(51)][-1]
    assert (stale["x"], stale.quality("x"), stale.age("x")) == (1, Quality.STALE, 6)
    assert 4 <= len(wire.attempts) <= 8 and wire.open == 0  # it backs off
    wire.plugged = True
    assert wire.read_at(9.5).good("x") == 9.5
    assert wire.link.counters == {"outages": 1, "rejects": 2}


def test_it_gives_up_with_the_cause():
    wire = Wire()
    wire.plugged = False
    wire.link.write({"x": 1})
    with pytest.raises(LinkError, match="dead for 10 s: unplugged"):
        wire.read_at(10)


def test_once_closed_it_never_connects_again():
    wire = Wire()
    wire.link.close()
    with pytest.raises(LinkError, match="closed"):
        wire.read_at(5)
    assert (wire.attempts, wire.open) == ([0], 0)
