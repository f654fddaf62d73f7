"""A technician's tools: what each reads from a loop, and what it does to the loop meanwhile."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from drivers.errors import InputError
from hil.bench.config.problems import require_one_of
from hil.training.loops.circuits import (
    CABINET,
    FAILURE,
    JUNCTION_BOX,
    PLACES,
    TERMINALS,
    Circuit,
    LoopState,
    MeasurementCircuit,
    OutputCircuit,
    is_failure,
)
from hil.training.loops.faults import DRIVE, TRANSMITTER, VALVE

MOST_SOURCED = 24.0
STROKE = 0.15
"""How far a stroke goes to either side, as a share of the full travel."""

_VOLTS, _MILLIAMPS, _BAR, _OF_SPAN = 0.04, 0.1, 0.02, 0.01
_USUAL_PROBES = [tuple(pair) for pair in ("10", "56", "13", "35", "20", "12", "34")]
"""Across a supply, a device or one link. They come first, to win a tie with any other pair."""
_WHERE = {CABINET: "in the cabinet", JUNCTION_BOX: "at the junction box"}


class Indication(NamedTuple):
    """One thing that a tool shows, and the least departure from normal that means anything."""

    value: float
    tolerance: float


Indications = tuple[Indication, ...]


@dataclass(frozen=True)
class Tool(ABC):
    """One use of a tool: `at` holds its terminals or its place."""

    at: tuple[str, ...] = ()
    current: float | None = None

    label: ClassVar[str]
    parts: ClassVar[tuple[str, ...]] = (TRANSMITTER, VALVE, DRIVE)
    seconds: ClassVar[float] = 10
    cost: ClassVar[float] = 1
    connects: ClassVar[str] = ""
    """What `at` has to give: two "terminals", one "place", or nothing."""
    currents: ClassVar[tuple[float, ...]] = ()
    """The usual settings, if it takes a current."""
    effect: ClassVar[str] = ""
    """What it does to the loop, if anything."""
    wording: ClassVar[str]
    """A format for the values of its indications, unless it has `words` of its own."""

    @classmethod
    def checked(cls, at: Sequence[str], current: float | None) -> Self:
        if not {tuple(at), tuple(reversed(at))} & {*cls._connections()}:
            wanted = {
                "terminals": f"two different terminals out of {', '.join(TERMINALS)}",
                "place": f"one place out of {', '.join(PLACES)}",
            }
            raise InputError(f"{cls.label}: give {wanted.get(cls.connects, 'no place')}.")
        if cls.currents and not (current is not None and 0 <= current <= MOST_SOURCED):
            raise InputError(f"{cls.label}: give a current from 0 to {MOST_SOURCED:g} mA.")
        return cls(tuple(at), current if cls.currents else None)

    @classmethod
    def usual_uses(cls) -> Iterator[Self]:
        for at in cls._connections():
            yield from (cls(at, current) for current in cls.currents or (None,))

    @classmethod
    def _connections(cls) -> list[tuple[str, ...]]:
        if cls.connects == "terminals":
            return list(dict.fromkeys([*_USUAL_PROBES, *itertools.combinations("1356420", 2)]))
        return [(place,) for place in PLACES] if cls.connects else [()]

    @property
    def title(self) -> str:
        if self.connects == "terminals":
            return f"{self.label} from {self.at[0]} to {self.at[1]}"
        current = "" if self.current is None else f" {self.current:g} mA"
        place = f" {_WHERE.get(self.at[0], 'in the field')}" if self.at else ""
        return self.label + current + place

    @abstractmethod
    def read(self, state: LoopState) -> Indications: ...

    def words(self, state: LoopState) -> str:
        """The reading, as the trainee is told it."""
        return self.wording.format(*(value for value, _ in self.read(state)))

    def holds(self, state: LoopState, progress: float) -> float | None:
        """The current that the loop is held at, `progress` of the way through the job."""
        return None


class Voltmeter(Tool):
    label, connects = "Volts", "terminals"
    wording = "{:z.2f} V"

    def read(self, state: LoopState) -> Indications:
        red, black = (state.solution.volts[terminal] for terminal in self.at)
        return (Indication(red - black, _VOLTS),)


class Clamp(Tool):
    label, connects = "Clamp", "place"
    wording = "{:z.2f} mA"

    def read(self, state: LoopState) -> Indications:
        current = state.solution.milliamps[self.at[0]]
        return Indication(current, _MILLIAMPS), _whether(current > _MILLIAMPS)


class SeriesAmmeter(Clamp):
    label, seconds, cost = "Meter in series", 20, 2
    effect = "Breaks the loop while you lift a wire."

    def holds(self, state: LoopState, progress: float) -> float | None:
        return 0.0 if progress <= 0.5 else None


class Calibrator(Tool):
    label, connects, seconds, cost = "Source", "place", 20, 2
    currents = (4.0, 12.0, 20.0)
    effect = "Breaks the loop, and drives it with your current."

    def holds(self, state: LoopState, progress: float) -> float:
        return state.circuit.sourced(self.at[0], self.current or 0.0)

    def read(self, state: LoopState) -> Indications:
        circuit, received = state.circuit, self.holds(state, 1.0)
        if isinstance(circuit, OutputCircuit):
            return (_travel(state, received),)
        return (_value(circuit, circuit.result(received)),)

    def words(self, state: LoopState) -> str:
        circuit, ((value, _),) = state.circuit, self.read(state)
        if isinstance(circuit, OutputCircuit):
            return f"The {'stem' if VALVE in circuit.parts else 'drive'} goes to {value:z.1%}"
        if is_failure(self.holds(state, 1.0)):
            return "The card flags a failure"
        return f"The card reads {amount(circuit, value)}"


class Communicator(Tool):
    label, parts, seconds = "Configuration", (TRANSMITTER,), 15

    def read(self, state: LoopState) -> Indications:
        circuit = state.circuit
        assert isinstance(circuit, MeasurementCircuit), "`parts` keeps it off an output"
        if circuit.most() < FAILURE[0]:
            return (_whether(False),)
        upper, primary = circuit.low + circuit.transmitter_span, circuit.primary(state.value)
        return _whether(True), _value(circuit, upper), _value(circuit, primary)

    def words(self, state: LoopState) -> str:
        circuit = state.circuit
        if not (told := [amount(circuit, value) for value, _ in self.read(state)[1:]]):
            return "The transmitter does not answer"
        return f"Ranged {circuit.low:g} to {told[0]}; it measures {told[1]}"


class ZeroCheck(Tool):
    label, parts, seconds, cost = "Zero check", (TRANSMITTER,), 20, 2
    effect = "Takes the transmitter off the process."

    def holds(self, state: LoopState, progress: float) -> float:
        return state.circuit.received(state.circuit.low)

    def read(self, state: LoopState) -> Indications:
        return Communicator().read(LoopState(state.circuit, state.circuit.low))[::2]

    def words(self, state: LoopState) -> str:
        circuit = state.circuit
        if not (told := [amount(circuit, value) for value, _ in self.read(state)[1:]]):
            return "The transmitter's display is blank"
        return f"Given {amount(circuit, circuit.low)}, its display reads {told[0]}"


class LocalGauge(Tool):
    """A sight glass, dial or flow indicator, which shares nothing with the loop."""

    label, seconds = "Local gauge", 15

    def read(self, state: LoopState) -> Indications:
        circuit, value = state.circuit, state.value
        if isinstance(circuit, OutputCircuit):
            value = circuit.result(circuit.received(value))
        return (_value(circuit, value + state.slip),)

    def words(self, state: LoopState) -> str:
        return amount(state.circuit, self.read(state)[0].value)


class AirGauges(Tool):
    label, parts = "Air gauges", (VALVE,)
    wording = "Supply {:.2f} bar; to the valve {:.2f} bar"

    def read(self, state: LoopState) -> Indications:
        circuit = _output(state)
        signal = circuit.pressure(circuit.received(state.value))
        return Indication(circuit.air_supply, _BAR), Indication(signal, _BAR)


class TravelIndicator(Tool):
    label, parts = "Stem position", (VALVE,)
    wording = "{:z.1%} open"

    def read(self, state: LoopState) -> Indications:
        return (_travel(state, state.circuit.received(state.value)),)


class DriveDisplay(TravelIndicator):
    label, parts = "Drive's display", (DRIVE,)
    wording = "{:z.1%} of full speed"


class Stroke(Tool):
    """A partial stroke from the card: up, down and back."""

    label, parts, seconds, cost = "Stroke", (VALVE,), 24, 2
    effect = f"Moves the valve {STROKE:.0%} either way."

    def holds(self, state: LoopState, progress: float) -> float:
        swing = 2 / math.pi * math.asin(math.sin(2 * math.pi * progress))
        return state.circuit.received(self._command(state, swing))

    def read(self, state: LoopState) -> Indications:
        circuit, gaps = _output(state), []
        for command in (self._command(state, swing) for swing in (-1, 1)):
            gaps.append(circuit.travel(circuit.received(command)) - share(circuit, command))
        return Indication(max(gaps, key=abs), _OF_SPAN), _whether(circuit.fault == "sticky")

    def words(self, state: LoopState) -> str:
        circuit, (gap, sticks) = state.circuit, self.read(state)
        low, high = (share(circuit, self._command(state, swing)) for swing in (-1, 1))
        asked = f"Asked for {low:.0%} to {high:.0%}, the stem"
        if sticks.value:
            return f"{asked} sticks and jumps"
        if abs(gap.value) < gap.tolerance:
            return f"{asked} follows smoothly"
        side = "too far open" if gap.value > 0 else "short"
        return f"{asked} is up to {abs(gap.value):.0%} {side}, with no jumps"

    @staticmethod
    def _command(state: LoopState, swing: float) -> float:
        circuit = state.circuit
        return min(max(state.value + swing * STROKE * circuit.span, circuit.low), circuit.high)


TOOLS: dict[str, type[Tool]] = {
    "volts": Voltmeter,
    "clamp": Clamp,
    "series": SeriesAmmeter,
    "source": Calibrator,
    "configuration": Communicator,
    "zero": ZeroCheck,
    "air": AirGauges,
    "stem": TravelIndicator,
    "display": DriveDisplay,
    "stroke": Stroke,
    "gauge": LocalGauge,
}


def tools_for(circuit: Circuit) -> dict[str, type[Tool]]:
    return {name: tool for name, tool in TOOLS.items() if circuit.parts & {*tool.parts}}


def tool_for(circuit: Circuit, name: str, at: Sequence[str], current: float | None) -> Tool:
    require_one_of("tool", name, tools_for(circuit))
    return TOOLS[name].checked(at, current)


def share(circuit: Circuit, value: float) -> float:
    return (value - circuit.low) / circuit.span


def amount(circuit: Circuit, value: float) -> str:
    """To a thousandth of the span or better."""
    decimals = max(math.ceil(3 - math.log10(circuit.span) - 1e-9), 0)
    return f"{value:z.{decimals}f} {circuit.unit}".rstrip()


def _whether(true: bool) -> Indication:
    return Indication(float(true), 0.25)


def _value(circuit: Circuit, value: float) -> Indication:
    return Indication(value, _OF_SPAN * circuit.span)


def _travel(state: LoopState, received: float) -> Indication:
    travel = _output(state).travel(received) + state.slip / state.circuit.span
    return Indication(min(max(travel, 0.0), 1.0), _OF_SPAN)


def _output(state: LoopState) -> OutputCircuit:
    assert isinstance(state.circuit, OutputCircuit), "`parts` keeps it off a measurement"
    return state.circuit
