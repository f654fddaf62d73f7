"""A site's `[measurements.TAG]` and `[outputs.TAG]`: what each loop sheet says."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers import Tag
from hil.bench.config.section import NonNegative, Pair, Positive, Section
from hil.bench.fault_catalogue import FaultType
from hil.training.loops.circuits import FAILURE, MeasurementCircuit, OutputCircuit
from hil.training.loops.faults import IMPULSE_LINE, TRANSMITTER, VALVE, kinds_for
from plants.faults import FaultId

AIR_SUPPLY = 1.4


class LoopSheet(Section):
    name: Annotated[str, Field(min_length=1, max_length=16)]
    supply: Annotated[float, Field(ge=10, le=48)] = 24.0
    load: Annotated[float, Field(ge=10)] = 250.0
    cable: NonNegative = 20.0
    """Of both cores together."""

    def _require_volts(self, lift_off: float) -> None:
        needed = lift_off + FAILURE[1] * (self.load + self.cable) / 1000
        if self.supply < needed:
            raise ValueError(
                f"this loop needs {needed:.1f} V to carry {FAILURE[1]:g} mA; raise `supply`, or "
                "lower `load` or `cable`"
            )

    def _wiring(self, tag: Tag) -> dict[str, Any]:
        return {"unit": tag.unit} | self.model_dump(include={*LoopSheet.model_fields})


class MeasurementSheet(LoopSheet):
    range: Pair
    lift_off: Positive = 12.0
    impulse_line: bool = True

    @model_validator(mode="after")
    def _works(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError("write `range` as [the value at 4 mA, a greater value at 20 mA]")
        self._require_volts(self.lift_off)
        return self

    @property
    def parts(self) -> frozenset[str]:
        return frozenset({TRANSMITTER, IMPULSE_LINE} if self.impulse_line else {TRANSMITTER})

    def circuit(self, tag: Tag) -> MeasurementCircuit:
        low, high = self.range
        return MeasurementCircuit(
            parts=self.parts, low=low, high=high, lift_off=self.lift_off, **self._wiring(tag)
        )


class OutputSheet(LoopSheet):
    """4 and 20 mA are the ends of the actuator's own range."""

    element: Literal["valve", "drive"] = "valve"

    @model_validator(mode="after")
    def _works(self) -> Self:
        self._require_volts(0.0)
        return self

    @property
    def parts(self) -> frozenset[str]:
        return frozenset({self.element})

    def circuit(self, tag: Tag) -> OutputCircuit:
        air = AIR_SUPPLY if self.element == VALVE else math.inf
        return OutputCircuit(
            parts=self.parts, low=tag.low, high=tag.high, air=air, **self._wiring(tag)
        )


Sheets = Mapping[str, MeasurementSheet | OutputSheet]
"""By tag."""


def loop_faults(sheets: Sheets) -> dict[str, FaultType]:
    """In the form of the bench's catalogue, so that one injector and one check serve both."""
    faults = {}
    for tag, sheet in sheets.items():
        for name, kind in kinds_for(sheet.parts).items():
            low = -kind.most if kind.either_sign else kind.least
            fault = FaultType(FaultId(name, tag), "loop", kind.unit, low, kind.most, kind.what)
            faults[fault.name] = fault
    return faults
