"""The schema of an exercise, and of the site that it takes place at.

A trainee sees only what the site holds, which is the same whichever exercise is running.
"""

import random
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hil.bench.config.bench import Bench
from hil.bench.config.faults import FaultSettings
from hil.bench.config.section import NonNegative, Pair, Positive, Section, Share
from hil.bench.loading.benches import load_bench
from hil.results.scoring.episodes import Episode
from hil.training.loops.faults import kinds_for
from hil.training.loops.sheets import MeasurementSheet, OutputSheet, Sheets
from plants.faults import FaultId

FORMAT = 1
MAX_SCANS = 7200
NOTHING = "none"
"""The answer that nothing has failed, and the repair that does nothing."""

Grade = Literal["basic", "intermediate", "advanced"]


def _rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("write it as [lowest, highest]")
    return pair


Range = Annotated[Pair, AfterValidator(_rising)]
Label = Annotated[str, Field(min_length=1, max_length=120)]
Prose = Annotated[str, Field(max_length=2000)]


class FieldCheck(Section):
    """Either measures one true value (`reads`), or looks for faults (`finds`)."""

    label: Label
    seconds: Positive
    cost: NonNegative
    reads: str | None = None
    """A sensor, for its true value; an actuator, for what it delivers; or a plant's parameter."""
    plus: str | None = None
    """A process fault whose size adds to the parameter that is read."""
    error: NonNegative = 0.0
    finds: dict[str, Prose] = Field(default_factory=dict)
    otherwise: Prose = "Nothing unusual."

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if (self.reads is None) == (not self.finds):
            raise ValueError("give either `reads` or `finds`")
        return self


class Failure(Section):
    """An answer that a trainee may give, under the name of its fault."""

    what: Label
    where: Label
    repair: Label
    signs: Prose
    unlike: dict[str, Prose] = Field(default_factory=dict)
    """How it differs from each of its look-alikes."""

    @property
    def label(self) -> str:
        return f"{self.where}: {self.what}"


class Site(Section):
    format: Literal[1] = 1
    title: Label
    brief: Prose
    bench: str
    set: list[str] = Field(default_factory=list)
    recorded: bool = False
    """Whether its exercises play logs, which the bench then only reads."""
    diagram: str | None = None
    """An SVG file, in place of the plant's shipped or automatic drawing."""
    duration: Annotated[float, Field(gt=0, le=7200)]
    par: Positive
    """Seconds from the onset within which a report earns every point for promptness."""
    limits: dict[str, Range] = Field(default_factory=dict)
    checks: dict[str, FieldCheck] = Field(default_factory=dict)
    measurements: dict[str, MeasurementSheet] = Field(default_factory=dict)
    outputs: dict[str, OutputSheet] = Field(default_factory=dict)
    failures: dict[str, Failure] = Field(default_factory=dict)
    """With those of the loops, unless the site words them itself."""

    @model_validator(mode="after")
    def _offers_its_loops_faults(self) -> Self:
        for tag, sheet in self.sheets.items():
            for name, kind in kinds_for(sheet.parts).items():
                repair = f"{sheet.name}: {kind.repair}"
                failure = Failure(what=kind.what, where=sheet.name, repair=repair, signs=kind.signs)
                self.failures.setdefault(FaultId(name, tag).name, failure)
        if not self.failures:
            raise ValueError("a site needs something to fail; add [failures] or [measurements]")
        return self

    @property
    def sheets(self) -> Sheets:
        return {**self.measurements, **self.outputs}

    def healthy_bench(self) -> Bench:
        return healthy_bench(self.bench, tuple(self.set))

    def label(self, answer: str) -> str:
        return "No fault" if answer == NOTHING else self.failures[answer].label


class PossibleFault(Section):
    name: str
    size: float | Range
    either_sign: bool = False
    ramp: NonNegative = 0.0

    @property
    def sizes(self) -> tuple[float, float]:
        size = self.size
        return (size[0], size[1]) if isinstance(size, list) else (size, size)

    @model_validator(mode="after")
    def _is_never_zero(self) -> Self:
        if self.sizes[0] <= 0 <= self.sizes[1]:
            raise ValueError("`size` must not include 0; for both signs, set either_sign = true")
        return self


class LabelledLog(Section):
    """A log and what was wrong in it. Times are in seconds after its first row."""

    log: str
    truth: str
    """One of the site's failures, or "none"."""
    start: NonNegative | None = None
    """The onset. Loading takes it from the log's label, or else it is the first row."""
    end: NonNegative | None = None
    """Nothing later is shown. Loading sets it to the last row, or to the last healthy one."""


class Excerpt(Section):
    log: str
    skip: NonNegative
    """The seconds of the log that lie before the shift."""


class Draw(Section):
    """What chance decided for one shift. It stays secret until the debrief."""

    seed: int
    fault: FaultSettings | None = None
    excerpt: Excerpt | None = None
    """If there is one, the fault is already in it, and has no size."""

    @property
    def answer(self) -> str:
        return answer_for(self.fault.name) if self.fault else NOTHING


class Exercise(Section):
    format: Literal[1] = 1
    name: str
    title: Label
    grade: Grade
    site: Site
    lesson: Prose = ""
    healthy: Share = 0.15
    """The chance that no fault is drawn."""
    onset: Range
    faults: list[PossibleFault] = Field(default_factory=list)
    recordings: list[LabelledLog] = Field(default_factory=list)

    @property
    def fault_names(self) -> list[str]:
        truths = dict.fromkeys(each.truth for each in self.recordings if each.truth != NOTHING)
        return [*(fault.name for fault in self.faults), *truths]

    @property
    def healthy_share(self) -> float:
        possible = self.faults or any(each.truth == NOTHING for each in self.recordings)
        return self.healthy if possible else 0.0

    def skips(self, recording: LabelledLog) -> tuple[float, float]:
        """The earliest and latest place in a log at which a shift may begin."""
        latest = (recording.end or 0.0) - self.site.duration
        if recording.truth == NOTHING or not recording.start:
            return 0.0, latest
        earliest = max(recording.start - self.onset[1], 0.0)
        return earliest, min(recording.start - self.onset[0], latest)

    def draw(self, seed: int) -> Draw:
        chance = random.Random(seed)
        if self.recordings:
            return self._draw_excerpt(seed, chance)
        if chance.random() < self.healthy:
            return Draw(seed=seed)
        fault = chance.choice(self.faults)
        sign = chance.choice((-1, 1)) if fault.either_sign else 1
        size, onset = sign * chance.uniform(*fault.sizes), chance.uniform(*self.onset)
        drawn = FaultSettings(name=fault.name, size=size, at=round(onset), ramp=fault.ramp)
        return Draw(seed=seed, fault=drawn)

    def _draw_excerpt(self, seed: int, chance: random.Random) -> Draw:
        truth = NOTHING if chance.random() < self.healthy_share else chance.choice(self.fault_names)
        recording = chance.choice([each for each in self.recordings if each.truth == truth])
        skip = chance.uniform(*self.skips(recording))
        onset = round(max((recording.start or 0.0) - skip, 0.0), 6)
        fault = None if truth == NOTHING else FaultSettings(name=truth, size=1.0, at=onset)
        return Draw(seed=seed, fault=fault, excerpt=Excerpt(log=recording.log, skip=skip))


def answer_for(fault: str) -> str:
    """The scorer's name for a fault, which is the same for every trouble on the link."""
    return Episode((fault,), 0, 0).answer


@lru_cache(maxsize=64)
def healthy_bench(bench: str, settings: tuple[str, ...]) -> Bench:
    return load_bench(bench, settings).model_copy(update={"faults": []})
