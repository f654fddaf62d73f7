"""The 4–20 mA circuit of a measurement and of an output, by Ohm's law and NAMUR NE 43.

    cabinet      junction box     field
       1 ─── cable ─── 3 ───────── 5      An open wire lies between 1 and 3, a corroded
                                device    terminal between 3 and 5, and leakage from 4 to 0.
       2 ─── cable ─── 4 ───────── 6
       0  ground

Currents are in mA, resistances in Ω and pressures in bar. A circuit has no memory: what lags or
sticks does so in the bench's own faults, which `bench_faults` gives.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

TERMINALS = ("0", "1", "2", "3", "4", "5", "6")
CABINET, JUNCTION_BOX, FIELD = PLACES = ("cabinet", "junction box", "field")

SATURATION = 3.8, 20.5
"""NE 43: a transmitter keeps a measurement between these currents."""
FAILURE = 3.6, 21.0
"""NE 43: a current at or beyond one of these is no measurement."""
AIR_SIGNAL = 0.2, 1.0
_CONVERTER_DROP = 0.1


class Solution(NamedTuple):
    volts: dict[str, float]
    """At each terminal, to ground."""
    milliamps: dict[str, float]
    """In the return wire at each place."""


@dataclass(frozen=True, kw_only=True)
class Circuit(ABC):
    """One loop, with at most one fault. `low` and `high` are what 4 and 20 mA should mean."""

    name: str
    parts: frozenset[str]
    unit: str
    low: float
    high: float
    supply: float
    load: float
    cable: float
    fault: str = ""
    size: float = 0.0

    @property
    def span(self) -> float:
        return self.high - self.low

    def with_fault(self, fault: str = "", size: float = 0.0) -> Self:
        return replace(self, fault=fault, size=size)

    def size_of(self, fault: str) -> float:
        return self.size if fault == self.fault else 0.0

    def share_of(self, fault: str) -> float:
        """The size of a fault that is given in per cent."""
        return self.size_of(fault) / 100

    def most(self, place: str = FIELD) -> float:
        """The greatest current that the voltage can drive, with its regulator at `place`."""
        volts, ohms = self._headroom(place)
        return 1000 * max(volts, 0.0) / ohms

    @abstractmethod
    def _headroom(self, place: str) -> tuple[float, float]:
        """The volts that are free to drive a current, and the ohms in its way."""

    @abstractmethod
    def received(self, value: float) -> float:
        """The current that reaches the card from a measurement, or the field from a command."""

    @abstractmethod
    def sourced(self, place: str, current: float) -> float:
        """The same, when a calibrator at `place` takes over from the sending end."""

    @abstractmethod
    def result(self, received: float) -> float:
        """What the card makes of that current, or the final element delivers on it."""

    @abstractmethod
    def solve(self, value: float) -> Solution: ...

    @abstractmethod
    def bench_faults(self, forced: float | None = None) -> dict[str, float]:
        """The bench's kinds of fault, with the sizes that make its signal follow this circuit.

        `forced` is the current that is received while a tool holds the loop.
        """


@dataclass(frozen=True, kw_only=True)
class MeasurementCircuit(Circuit):
    """A two-wire transmitter, fed from terminal 1 and read across the card's `load` at 2."""

    lift_off: float
    """The least voltage at which the transmitter can regulate its current."""

    @property
    def transmitter_span(self) -> float:
        return self.span * (1 + self.share_of("range"))

    def primary(self, sensed: float) -> float:
        """The value that the transmitter believes."""
        return sensed + self.span * self.share_of("zero")

    def drawn(self, sensed: float) -> float:
        wanted = current_for((self.primary(sensed) - self.low) / self.transmitter_span)
        return min(_clip(wanted, *SATURATION), self.most())

    def received(self, value: float) -> float:
        return self.drawn(value) * self._kept

    def sourced(self, place: str, current: float) -> float:
        """Outside the cabinet a calibrator stands in for the transmitter, on the loop's supply."""
        return current if place == CABINET else min(current, self.most(place)) * self._kept

    def result(self, received: float) -> float:
        return self.low + share_for(received) * self.span * (1 + self.share_of("scaling"))

    def solve(self, value: float) -> Solution:
        drawn, supply = self.drawn(value), self._supply
        received = drawn * self._kept
        at_box = 0.0 if self.fault == "open" else supply - drawn * self.cable / 2000
        at_field = at_box - drawn * self.size_of("corroded") / 1000
        at_card = received * self.load / 1000
        back = at_card + received * self.cable / 2000
        volts = dict(
            zip(TERMINALS, (0, supply, at_card, at_box, back, at_field, back), strict=True)
        )
        return Solution(volts, {CABINET: received, JUNCTION_BOX: drawn, FIELD: drawn})

    def bench_faults(self, forced: float | None = None) -> dict[str, float]:
        faults = {"lag": self.size} if self.fault == "plugged" else {}
        if forced is not None:
            return faults | {"gain": -1.0, "bias": self.result(forced)}
        least, most = SATURATION[0], min(SATURATION[1], self.most())
        faults |= {"floor": self._sensed_at(least), "ceiling": self._sensed_at(most)}
        if self.fault in ("leakage", "range", "scaling", "zero"):
            zero, full = (self.result(current * self._kept) for current in (4, 20))
            gain = (full - zero) / self.transmitter_span
            faults |= {"gain": gain - 1, "bias": zero - gain * self._sensed_at(4)}
        return faults

    @property
    def _supply(self) -> float:
        return max(self.supply - self.size_of("supply"), 0.0)

    @property
    def _kept(self) -> float:
        """The share of the current that does not leak past the card."""
        return 1 - self.share_of("leakage")

    def _sensed_at(self, drawn: float) -> float:
        return self.low + share_for(drawn) * self.transmitter_span - self.primary(0)

    def _headroom(self, place: str) -> tuple[float, float]:
        ohms = self.cable / 2 + (self.cable / 2 + self.load) * self._kept
        ohms += self.size_of("corroded") if place == FIELD else 0.0
        return 0.0 if self.fault == "open" else self._supply - self.lift_off, ohms


@dataclass(frozen=True, kw_only=True)
class OutputCircuit(Circuit):
    """A card that drives its current through the `load` of a converter or a drive.

    The converter feeds an air-to-open valve. A drive is the same with no end of air.
    """

    air: float = math.inf

    @property
    def air_supply(self) -> float:
        return max(self.air - self.size_of("air"), 0.0)

    def wanted(self, command: float) -> float:
        return current_for((command - self.low) / self.span)

    def received(self, value: float) -> float:
        return self.sourced(CABINET, self.wanted(value))

    def sourced(self, place: str, current: float) -> float:
        return min(current, self.most(place))

    def pressure(self, received: float) -> float:
        closed, open_ = AIR_SIGNAL
        wanted = closed + (open_ - closed) * (share_for(received) + self.share_of("zero"))
        return max(min(wanted, self.air_supply - _CONVERTER_DROP), 0.0)

    def travel(self, received: float) -> float:
        """The stem's position or the drive's speed, from 0 to 1."""
        closed, open_ = AIR_SIGNAL
        return _clip((self.pressure(received) - closed) / (open_ - closed), 0.0, 1.0)

    def result(self, received: float) -> float:
        return self.low + self.span * min(self.travel(received) + self.share_of("bypass"), 1.0)

    def solve(self, value: float) -> Solution:
        current = self.received(value)
        back = current * self.cable / 2000
        at_field = back + current * self.load / 1000
        at_box = at_field + current * self.size_of("corroded") / 1000
        at_card = self.supply if self.fault == "open" else at_box + back
        volts = dict(zip(TERMINALS, (0, at_card, 0, at_box, back, at_field, back), strict=True))
        return Solution(volts, dict.fromkeys(PLACES, current))

    def bench_faults(self, forced: float | None = None) -> dict[str, float]:
        faults = {"stiction": self.span * self.size / 100} if self.fault == "sticky" else {}
        if self.fault == "bypass" or (self.fault == "zero" and forced is None):
            faults["offset"] = self.span * self.size / 100
        if forced is not None:
            held = self.low + self.span * self.travel(forced)
            return faults | {"floor": held, "ceiling": held}
        if self.fault in ("open", "corroded", "air"):
            faults["ceiling"] = self.result(self.received(self.high))
        return faults

    def _headroom(self, place: str) -> tuple[float, float]:
        ohms = self.load + (self.size_of("corroded") if place != FIELD else 0.0)
        if place != CABINET:
            return self.supply, ohms
        return 0.0 if self.fault == "open" else self.supply, ohms + self.cable


@dataclass(frozen=True)
class LoopState:
    """A circuit at one moment."""

    circuit: Circuit
    value: float
    """What reaches the transmitter, or what the controller commands."""
    slip: float = 0.0
    """What the process is beyond a plugged line's value, or beyond what a free stem would give."""

    @cached_property
    def solution(self) -> Solution:
        return self.circuit.solve(self.value)

    @cached_property
    def shown(self) -> float | None:
        """The value on the screen, or None if the card takes its current for a failure."""
        if isinstance(self.circuit, OutputCircuit):
            return self.value
        received = self.circuit.received(self.value)
        return None if is_failure(received) else self.circuit.result(received)

    @cached_property
    def if_sound(self) -> list["LoopState"]:
        """A sound loop under the same screen; with no value there, at each end of its range."""
        sound = self.circuit.with_fault()
        ends = [sound.low + sound.span * share_for(current) for current in SATURATION]
        return [LoopState(sound, value) for value in (ends if self.shown is None else [self.shown])]


def current_for(share: float) -> float:
    return 4 + 16 * share


def share_for(current: float) -> float:
    return (current - 4) / 16


def is_failure(current: float) -> bool:
    return not FAILURE[0] < current < FAILURE[1]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
