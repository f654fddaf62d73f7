"""Which of a loop's faults a reading rules out, for somebody who sees only it and the screen.

Each indication is low, normal or high beside that of a sound loop with the same value on the
screen. A fault is ruled out if it gives that verdict at no size, and at no value of the process,
that would put the screen near where it is. The fault "" is a sound loop.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from hil.training.loops.circuits import Circuit, LoopState, OutputCircuit, is_failure
from hil.training.loops.faults import KINDS, kinds_for
from hil.training.loops.tools import Tool, share

LOW, NORMAL, HIGH = -1, 0, 1

_ZONE, _STEP = 0.1, 0.04
"""As shares of the span: screens in one zone share a table, made from values a step apart."""
_MARGIN = 0.5
"""Of a tolerance, for what lies between the cases that were tried."""


def ruled_out(state: LoopState, tool: Tool | None = None) -> set[str]:
    """With no tool, those that the screen rules out by itself."""
    sound = state.circuit.with_fault()
    zone = None if state.shown is None else round(share(sound, state.shown) / _ZONE)
    seen = {*enumerate(_verdicts(state, tool))} if tool else set()
    fitting = {fault for fault, given in _possible(sound, zone, tool) if seen <= given}
    return {"", *kinds_for(sound.parts)} - fitting


def expected(state: LoopState, tool: Tool) -> str:
    """What a sound loop would have read under the same screen, if that is something else."""
    if state.shown is None or not any(_verdicts(state, tool)):
        return ""
    return tool.words(state.if_sound[0])


def likest_size(fault: str, circuit: Circuit, values: Sequence[float]) -> float:
    """The size at which `fault` would pass on these values most as `circuit` does."""

    def misfit(size: float) -> float:
        pair = circuit, circuit.with_fault(fault, size)
        one, other = np.array([[each.result(each.received(v)) for v in values] for each in pair])
        return float(np.abs(one - other).sum())

    kind = KINDS[fault]
    sizes = np.sort(np.outer(kind.signs_of_size, np.geomspace(kind.least, kind.most, 40)), None)
    best = int(np.argmin([misfit(size) for size in sizes]))
    near = np.linspace(sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)], 40)
    return min((float(size) for size in near), key=misfit)


def _departures(state: LoopState, tool: Tool) -> Iterator[float]:
    """How far each indication lies from a sound loop's, in tolerances."""
    usual = zip(*map(tool.read, state.if_sound), strict=True)
    for (value, tolerance), normal in zip(tool.read(state), usual, strict=False):
        yield (value - min(max(value, min(normal).value), max(normal).value)) / tolerance


def _verdicts(state: LoopState, tool: Tool) -> list[int]:
    return [(gap > 1) - (gap < -1) for gap in _departures(state, tool)]


@lru_cache(maxsize=4096)
def _possible(
    sound: Circuit, zone: int | None, tool: Tool | None
) -> list[tuple[str, set[tuple[int, int]]]]:
    """Each fault that fits the screen, with its indications' numbers and their verdicts."""
    possible = []
    for cases in _cases_in(sound, zone):
        gaps = defaultdict(list)
        for case in cases:
            for number, gap in enumerate(_departures(case, tool) if tool else ()):
                gaps[number].append(gap)
        given = {(n, verdict) for n, found in gaps.items() for verdict in _verdicts_among(found)}
        possible.append((cases[0].circuit.fault, given))
    return possible


def _verdicts_among(gaps: list[float]) -> Iterator[int]:
    least, most = min(gaps) - _MARGIN, max(gaps) + _MARGIN
    if least < -1:
        yield LOW
    if least <= 1 and most >= -1:
        yield NORMAL
    if most > 1:
        yield HIGH


@lru_cache(maxsize=64)
def _cases_in(sound: Circuit, zone: int | None) -> list[list[LoopState]]:
    """The states with a screen near `zone`, in one list for each fault and sign of its size."""

    def is_near(shown: float | None) -> bool:
        if zone is None or shown is None:
            return zone is None and shown is None
        return abs(share(sound, shown) - zone * _ZONE) <= _ZONE / 2 + 2 * _STEP

    cases = defaultdict(list)
    for state in _every_state(sound):
        if is_near(state.shown):
            cases[state.circuit.fault, state.circuit.size > 0].append(state)
    return [_thinned(found) for found in cases.values()]


def _thinned(cases: list[LoopState]) -> list[LoopState]:
    """A saturated loop gives a run of cases with one screen, of which the ends say it all."""
    keys = [(case.circuit.size, case.slip, case.shown) for case in cases]
    around = zip([None, *keys], keys, [*keys[1:], None], strict=False)
    return [case for case, near in zip(cases, around, strict=True) if len({*near}) > 1]


@lru_cache(maxsize=16)
def _every_state(sound: Circuit) -> list[LoopState]:
    shares = [step * _STEP for step in range(round(1 / _STEP) + 1)]
    if not isinstance(sound, OutputCircuit):  # a process may leave its transmitter's range
        shares = [-100, *(step * _STEP for step in range(-10, round(2 / _STEP))), 100]
    circuits = [sound]
    for name, kind in kinds_for(sound.parts).items():
        for sign in kind.signs_of_size:
            least, most = (sound.with_fault(name, sign * size) for size in (kind.least, kind.most))
            circuits += _between(least, most)
    return [
        LoopState(circuit, sound.low + at * sound.span, slip * sound.span)
        for circuit in circuits
        for slip in ((-0.3, 0.3) if circuit.fault in ("plugged", "sticky") else (0.0,))
        for at in shares
    ]


def _between(one: Circuit, other: Circuit) -> list[Circuit]:
    """Sizes close enough for the top of the loop's reach to fall in every zone that it can."""
    tops = [each.received(each.high + each.span) for each in (one, other)]
    gap = abs(one.result(tops[0]) - other.result(tops[1])) / one.span
    at_the_edge = is_failure(tops[0]) != is_failure(tops[1])
    if gap <= (_STEP / 20 if at_the_edge else _STEP):
        return [one, other]
    middle = one.with_fault(one.fault, (one.size + other.size) / 2)
    return _between(one, middle) + _between(middle, other)[1:]
