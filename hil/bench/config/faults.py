"""A scheduled fault, from a `[[faults]]` table or from `NAME=SIZE@START[..END][~RAMP]`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Self

from pydantic import model_validator

from drivers.errors import InputError
from hil.bench.config.control import ConditionText
from hil.bench.config.problems import built, placed
from hil.bench.config.section import NonNegative, Pair, Positive, Section

_SPEC = re.compile(
    r"(?P<name>[^=]+)=(?P<size>[^@]+)@(?P<at>[^~]+?)(?:\.\.(?P<until>[^~]+))?(?:~(?P<ramp>.+))?"
)


class Intermittent(Section):
    on: Positive
    off: Positive


class FaultSettings(Section):
    name: str
    size: float
    at: NonNegative | Pair = 0.0
    """The onset, or the range that the seed draws it from. With `when`, the earliest onset."""
    when: ConditionText | None = None
    until: Positive | None = None
    lasts: Positive | None = None
    ramp: NonNegative = 0.0
    intermittent: Intermittent | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        earliest, latest = self.onsets
        if self.size == 0:
            raise ValueError("a size of 0 is no fault; give a size or leave the fault out")
        if not 0 <= earliest <= latest:
            raise ValueError("`at` must be [earliest, latest], from 0 s on")
        if self.until is not None and self.until <= latest:
            raise ValueError(f"it ends at {self.until:g} s, so it must start before that")
        return self

    @property
    def onsets(self) -> tuple[float, float]:
        return (self.at[0], self.at[1]) if isinstance(self.at, list) else (self.at, self.at)

    @property
    def spec(self) -> str | None:
        """As `--fault` would take it, if that can say it all."""
        if isinstance(self.at, list) or self.when or self.lasts or self.intermittent:
            return None
        end = f"..{self.until:.12g}" if self.until else ""
        ramp = f"~{self.ramp:.12g}" if self.ramp else ""
        return f"{self.name}={self.size:.12g}@{self.at:.12g}{end}{ramp}"

    @classmethod
    def checked(cls, what: str, **table: Any) -> Self:
        """Builds one from values that a user gave in `what`."""
        with placed(lambda keys: what):
            return built(cls, table)


def parse_faults(specs: Sequence[str]) -> list[FaultSettings]:
    """Reads the values of `--fault`."""
    specs = [specs] if isinstance(specs, str) or not isinstance(specs, Iterable) else specs
    if "none" in specs and len(specs) > 1:
        raise InputError("--fault none cannot go with other faults; drop one or the other")
    return [_parse(spec) for spec in specs if spec != "none"]


def _parse(spec: str) -> FaultSettings:
    match = _SPEC.fullmatch(spec.strip()) if isinstance(spec, str) and len(spec) <= 200 else None
    parts = {key: text for key, text in match.groupdict().items() if text} if match else {}
    try:
        name = parts.pop("name").strip()
        numbers = {key: float(text) for key, text in parts.items()}
    except (KeyError, ValueError):
        raise InputError(
            f"--fault {spec!r:.80}: write NAME=SIZE@START[..END][~RAMP], such as leak1=0.02@600"
        ) from None
    return FaultSettings.checked(f"--fault {spec}", name=name, **numbers)
