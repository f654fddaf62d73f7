"""The runs of a campaign. Each depends only on its own name, never on order or on workers."""

import itertools
import json
import shlex
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from drivers import InputError
from hil.bench.config.bench import Bench
from hil.bench.config.campaign import CampaignFault
from hil.bench.config.faults import FaultSettings
from hil.bench.config.problems import at, placed
from hil.bench.fault_catalogue import check_fault
from hil.bench.loading.benches import origin_in
from hil.bench.process import is_steppable
from hil.bench.randomness import stream
from hil.bench.tags import BenchTags
from hil.results.scoring.result import Result
from hil.runtime.run import Run

HEALTHY = "healthy"
MAX_RUNS = 100_000


@dataclass(frozen=True)
class Case:
    name: str
    fault: str
    size: float | None = None
    """Without its sign, if the campaign takes either."""
    variation: str = ""
    seed: int = 0
    duration: float = 0.0
    faults: tuple[FaultSettings, ...] = ()
    simulation: dict[str, Any] = field(default_factory=dict)
    """What the variation changes in `[simulation]`."""
    keep: bool = False
    """Whether its recording is sent back with its scores."""

    @property
    def inputs(self) -> list[str]:
        """All that decides the result, besides the bench and the name."""
        return []

    def described(self) -> dict[str, Any]:
        """The start of this run's record."""
        return {key: getattr(self, key) for key in ("name", "fault", "size", "variation", "seed")}

    def run(self, base: Bench, link: str, out: Path) -> Result:
        return Run(self.bench(base), link=link, out=out, report=False).run()

    def extras(self, result: Result) -> dict[str, Any]:
        """What else goes into the record, taken while the run's recording is still there."""
        if not self.keep:
            return {}
        return {"files": {file.name: file.read_bytes() for file in result.folder.iterdir()}}

    def bench(self, base: Bench) -> Bench:
        simulation = base.simulation.model_dump()
        for key, value in self.simulation.items():
            simulation[key] = simulation[key] | value if isinstance(value, dict) else value
        return base.model_copy(
            update={
                "seed": self.seed,
                "duration": self.duration,
                "faults": list(self.faults),
                "simulation": base.simulation.model_validate(simulation),
            }
        )

    def command(self, start: Sequence[str]) -> str:
        """What repeats this run, after `start`, which names the bench and the link."""
        words = [*start, "--seed", str(self.seed), "--duration", f"{self.duration:.12g}"]
        specs = [fault.spec for fault in self.faults] or ["none"]
        if all(specs):
            words += (word for spec in specs for word in ("--fault", str(spec)))
        else:  # they have keys that --fault cannot spell
            tables = (_inline(fault.model_dump(exclude_defaults=True)) for fault in self.faults)
            words += ["--set", f"faults=[{', '.join(tables)}]"]
        for key, value in self.simulation.items():
            leaves = value.items() if isinstance(value, dict) else [(None, value)]
            for name, leaf in leaves:
                place = ".".join(filter(None, ("simulation", key, name)))
                words += ["--set", f"{place}={json.dumps(leaf)}"]
        return shlex.join(words)


@dataclass(frozen=True)
class FailureMode:
    """One fault at one size, several faults together, or none."""

    faults: tuple[FaultSettings, ...] = ()
    drawn: bool = False
    """Whether the campaign's `onset` and `after` set its times."""
    either_sign: bool = False

    @property
    def fault(self) -> str:
        return "+".join(sorted({fault.name for fault in self.faults})) or HEALTHY

    @property
    def size(self) -> float | None:
        return self.faults[0].size if len(self.faults) == 1 else None

    @property
    def ramp(self) -> float:
        return max((fault.ramp for fault in self.faults), default=0.0)

    def sized(self, size: float) -> Self:
        return type(self)((self.faults[0].model_copy(update={"size": size}),), self.drawn)

    def signed(self) -> list[Self]:
        """A mode for each sign that it takes."""
        if not self.either_sign:
            return [self]
        return [self.sized(sign * self.faults[0].size) for sign in (1, -1)]


def plan(bench: Bench, seeds: int, own_faults: bool) -> list[Case]:
    """`own_faults` takes the bench's `[[faults]]`, each alone, in place of the campaign's."""
    if not (bench.plant and is_steppable(bench)):
        raise InputError(f"{bench.name} is not simulated; a campaign needs a simulation, or --logs")
    with placed(origin_in(bench)):
        if own_faults:
            modes = [FailureMode((fault,)) for fault in bench.faults]
        elif bench.faults and not bench.campaign.faults:
            modes = [FailureMode(tuple(bench.faults))]
        else:
            modes = list(drawn_modes(bench, bench.campaign.faults))
        check_modes(bench, modes)
    modes.append(FailureMode())
    variations = bench.campaign.changes.items()
    check_count(len(modes) * len(variations) * seeds, "lower --seeds")
    cases = (
        _case(bench, mode, index, *variation)
        for index, variation, mode in itertools.product(range(seeds), variations, modes)
    )
    return list({case.name: case for case in cases}.values())


def drawn_modes(bench: Bench, listed: Sequence[CampaignFault]) -> Iterator[FailureMode]:
    for fault in listed:
        for size, scale in itertools.product(fault.sizes, bench.campaign.scales):
            with at("campaign", "faults"):
                one = bench.campaign.scheduled(fault, size * scale, bench.duration)
            yield FailureMode((one,), drawn=True, either_sign=fault.either_sign)


def check_modes(bench: Bench, modes: Sequence[FailureMode]) -> None:
    """Checks that the plant takes each of them, and each of the campaign's variations."""
    plant = bench.model()
    assert plant is not None
    tags = BenchTags.of(bench, plant)
    for mode in modes:
        with at("campaign", "faults") if mode.drawn else at("faults"):
            for fault in (fault for one in mode.signed() for fault in one.faults):
                check_fault(fault, tags.faults, [*tags.operator, *tags.truths])
                if fault.onsets[1] >= bench.duration and not (mode.drawn and bench.campaign.after):
                    raise InputError(f"{fault.name} may start after the run ends; lengthen it")
    for name, variation in bench.campaign.variations.items():
        with at("campaign", "variations", name):
            variation.apply(plant)


def check_count(runs: int, advice: str) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"{runs:,} runs are over the limit of {MAX_RUNS:,}; {advice}")


def drawn_times(fault: FaultSettings, bench: Bench, seed: int) -> tuple[float, float]:
    """An onset that falls on a scan, and the run's duration."""
    scans = round(stream(seed, "campaign").uniform(*fault.onsets) / bench.period)
    onset = round(scans * bench.period, 9)
    return onset, onset + bench.campaign.after if bench.campaign.after else bench.duration


def _case(
    bench: Bench, mode: FailureMode, index: int, variation: str, simulation: dict[str, Any]
) -> Case:
    signed = mode.signed()
    faults, duration = signed[index % len(signed)].faults, bench.duration
    what = " ".join(fault.spec or fault.name for fault in faults) or HEALTHY
    if mode.drawn:
        what = f"{mode.fault}={mode.size:g}" + f"~{mode.ramp:g}" * bool(mode.ramp)
    name = " ".join(filter(None, (what, variation, f"#{index + 1}")))
    seed = zlib.crc32(f"{bench.seed} {name}".encode())
    if mode.drawn:
        onset, duration = drawn_times(faults[0], bench, seed)
        faults = (faults[0].model_copy(update={"at": onset}),)
    return Case(name, mode.fault, mode.size, variation, seed, duration, faults, simulation)


def _inline(value: Any) -> str:
    """As TOML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
