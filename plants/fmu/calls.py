"""Calls an FMU's functions by address, in the form in which kernels call any equations.

Estimators ask at any point and in any order, while an FMU expects to be simulated. So each model
keeps a few instances. Compiled code moves one to the point and reads it. It comes back to Python
only for an event, or for values that an FMU takes only at its start.

`theta[CONTEXT]` leads to the header of an `InstancePool`. That has a row for each instance: the
cells up to `VALUES`, then the knowns, outputs and event indicators that it was last left with.
FMI 3 takes one argument more than FMI 2 in some calls, and a C function ignores a spare one.
"""

import ctypes
import math
from typing import Any

import numpy as np
from numba import types

from plants.fmu.archive import Fmu, FmuError, Variable
from plants.fmu.model_exchange import WARNING, ModelExchange
from plants.fmu.probes import takes_late
from plants.model import Plant
from plants.model.jit import c_function, subroutine
from plants.model.native import (
    CONTEXT,
    FIRST_PARAMETER,
    POINTER,
    TIME,
    call_foreign,
    pointer,
    shaped,
    stack,
)

STATES, INDICATORS, INPUTS, UNMEASURED, KNOWNS, OUTPUTS, ROWS, WIDTH = range(8)
TABLE, KINDS, OFFSETS, REFERENCES, PREPARE, FUNCTIONS = range(8, 14)
NAMES = (
    "SetTime",
    "SetContinuousStates",
    "SetReal",
    "GetEventIndicators",
    "GetDerivatives",
    "GetReal",
)
SET_TIME, SET_STATES, SET_REAL, GET_INDICATORS, GET_RATES, GET_REAL, HEADER = range(13, 20)

COMPONENT, ORIGIN, SINCE, UNTIL, VALUES = range(5)
"""`SINCE` and `UNTIL` are its last and next time events. A failed instance has no `COMPONENT`."""

DIRECT, WHOLE, INDIRECT = range(3)
"""A variable that compiled code sets or reads; a whole number; any other. Python does those two."""
DISCARD = 2
MOST_INSTANCES = 12
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64, ctypes.c_double, *[ctypes.c_void_p] * 2)


class InstancePool:
    """The instances behind one model, and the arrays through which compiled code finds them."""

    def __init__(self, fmu: Fmu, plant: Plant, knowns: list[Variable]) -> None:
        self._fmu, self._knowns = fmu, knowns
        self._outputs = [fmu.variables[y.name] for y in plant.measured]
        self._instances: list[ModelExchange] = []
        self._started_with: list[dict[str, float]] = []
        alone = fmu.description.modelExchange.canBeInstantiatedOnlyOncePerProcess
        self._turn, self._capacity = 0, 1 if alone else MOST_INSTANCES
        faults = {fault.name for fault in plant.process_faults}
        self._kinds = np.array([_kind_of(v) for v in (*self._knowns, *self._outputs)])
        self._offsets = np.array([v.start * (v.name in faults) for v in self._knowns], dtype=float)
        self._references = np.array(
            [v.reference for v in (*self._knowns, *self._outputs)], "uint32"
        )
        indicators = fmu.description.numberOfEventIndicators
        self._rows = np.zeros((MOST_INSTANCES, VALUES + self._kinds.size + indicators))
        self._callback = _CALLBACK(self._prepare)
        self.header = np.zeros(HEADER, dtype=np.int64)
        self.header[:FUNCTIONS] = [
            *(len(fmu.states), indicators, len(plant.inputs), len(plant.unmeasured)),
            *(len(self._knowns), len(self._outputs), *self._rows.shape),
            *(a.ctypes.data for a in (self._rows, self._kinds, self._offsets, self._references)),
            _address(self._callback),
        ]

    def _prepare(self, row: int, time: float, x: int, given: int) -> int:
        """Brings an instance to a point, events and all. Returns its row, or −1 if it fails."""
        states = (ctypes.c_double * len(self._fmu.states)).from_address(x)[:]
        values = (ctypes.c_double * len(self._knowns)).from_address(given)[:]
        if not math.isfinite(sum(states) + sum(values)):
            return -1
        if row < 0:
            row, self._turn = self._turn, (self._turn + 1) % self._capacity
        cells = self._rows[row]
        usable = cells[COMPONENT] and time >= cells[SINCE]
        cells[COMPONENT] = 0
        try:
            instance = self._started(row, self._parameters(values), bool(usable))
            pairs = zip(self._knowns, values, self._kinds, strict=False)
            live = {v.name: x for v, x, kind in pairs if v.causality == "input" or kind == DIRECT}
            due = instance.next_event
            instance.place(time, states, live)
            found = [*values, *instance.get(y.name for y in self._outputs), *instance.indicators]
        except FmuError:
            return -1
        since = due if time >= due else cells[SINCE] if usable else -math.inf
        cells[:] = (
            instance.native.component,
            self._fmu.start_time,
            since,
            instance.next_event,
            *found,
        )
        return row

    def _parameters(self, values: list[float]) -> dict[str, float]:
        """Those that need a new start. Any that is found to need none is set directly from now."""
        late = {}
        for k, (variable, value) in enumerate(zip(self._knowns, values, strict=True)):
            if (
                variable.causality != "input"
                and self._kinds[k] != DIRECT
                and value != variable.start
            ):
                if _is_plain(variable) and takes_late(self._fmu, ModelExchange, variable.name):
                    self._kinds[k] = DIRECT
                else:
                    late[variable.name] = value
        return late

    def _started(self, row: int, parameters: dict[str, float], usable: bool) -> ModelExchange:
        while row >= len(self._instances):
            self._instances.append(instance := ModelExchange(self._fmu))
            self._started_with.append({})
            self.header[FUNCTIONS:] = [_address(instance.function(n)) for n in NAMES]
        if not usable or parameters != self._started_with[row]:
            self._started_with[row] = parameters
            self._instances[row].restart(parameters)
        return self._instances[row]


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _is_plain(variable: Variable) -> bool:
    return variable.type in ("Real", "Float64") and len(variable.starts) == 1


def _kind_of(variable: Variable) -> int:
    if variable.data_type != "real":
        return WHOLE
    return DIRECT if _is_plain(variable) and variable.variability == "continuous" else INDIRECT


def addresses() -> tuple[int, int]:
    dynamics, measure = (c_function(f, types.void(*[POINTER] * 4)) for f in (_dynamics, _measure))
    return dynamics.address, measure.address


def _dynamics(x: Any, u: Any, theta: Any, out: Any) -> None:
    _blend(x, u, theta, out, np.bool_(False))


def _measure(x: Any, u: Any, theta: Any, out: Any) -> None:
    _blend(x, u, theta, out, np.bool_(True))


@subroutine
def _blend(x: Any, u: Any, theta: Any, out: Any, measuring: Any) -> None:
    """Goes linearly between whole numbers, so that a valve which sticks shows as a slope."""
    header = pointer(int(theta[CONTEXT]), np.int64)
    kinds, offsets = pointer(header[KINDS], np.int64), pointer(header[OFFSETS], np.float64)
    nx, nu, hidden, count = header[STATES], header[INPUTS], header[UNMEASURED], header[KNOWNS]
    results = header[OUTPUTS] if measuring else nx
    values, rest, base, other = stack(count), stack(count), stack(results), stack(results)
    for k in range(count):
        given = (
            u[k]
            if k < nu
            else x[nx + k - nu]
            if k < nu + hidden
            else theta[FIRST_PARAMETER + k - nu - hidden]
        )
        given += offsets[k]
        values[k] = np.rint(given) if kinds[k] == WHOLE else given
        rest[k] = given - values[k]
    _evaluate(header, theta[TIME], x, values, base, results, measuring)
    for i in range(results if measuring else nx + hidden):
        out[i] = base[i] if i < results else 0.0
    for k in range(count):
        if abs(rest[k]) > 0:
            values[k] += math.copysign(1.0, rest[k])
            _evaluate(header, theta[TIME], x, values, other, results, measuring)
            values[k] -= math.copysign(1.0, rest[k])
            for i in range(results):
                out[i] += abs(rest[k]) * (other[i] - base[i])


@subroutine
def _evaluate(
    header: Any, time: float, x: Any, values: Any, out: Any, results: int, measuring: Any
) -> None:
    nx, nz, count = header[STATES], header[INDICATORS], header[KNOWNS]
    kinds, references = pointer(header[KINDS], np.int64), header[REFERENCES]
    table = shaped(pointer(header[TABLE], np.float64), (header[ROWS], header[WIDTH]))
    row, stale, status, spare = -1, False, 0, stack(nz + 1)
    for candidate in range(len(table)):
        same = table[candidate, COMPONENT] != 0
        for k in range(count if same else 0):
            same &= kinds[k] == DIRECT or table[candidate, VALUES + k] == values[k]
        if same:
            row = candidate
            break
    if row >= 0:
        instance = int(table[row, COMPONENT])
        stale = not table[row, SINCE] <= time < table[row, UNTIL]
        for j in range(results if measuring else 0):
            stale |= kinds[count + j] == INDIRECT
        if not stale:
            status = call_foreign(header[SET_TIME], (instance, table[row, ORIGIN] + time))
            status = max(status, call_foreign(header[SET_STATES], (instance, x, nx)))
            for k in range(count):
                if table[row, VALUES + k] != values[k]:
                    table[row, VALUES + k] = spare[0] = values[k]
                    arguments = (instance, references + 4 * k, 1, spare, 1)
                    status = max(status, call_foreign(header[SET_REAL], arguments))
            if nz:
                status = max(status, call_foreign(header[GET_INDICATORS], (instance, spare, nz)))
            for i in range(nz):
                stale |= (spare[i] > 0) != (table[row, VALUES + count + header[OUTPUTS] + i] > 0)
    if row < 0 or (stale and status <= WARNING):
        row = call_foreign(header[PREPARE], (row, time, x, values))
    if row >= 0 and status <= WARNING:
        instance = int(table[row, COMPONENT])
        if not measuring:
            status = call_foreign(header[GET_RATES], (instance, out, nx))
        elif nz:  # After its event indicators, some FMUs think that their outputs are up to date.
            status = call_foreign(header[SET_STATES], (instance, x, nx))
        for j in range(results if measuring else 0):
            spare[0] = table[row, VALUES + count + j]
            if kinds[count + j] == DIRECT:
                arguments = (instance, references + 4 * (count + j), 1, spare, 1)
                status = max(status, call_foreign(header[GET_REAL], arguments))
            out[j] = spare[0]
    if row >= 0 and status > DISCARD:
        table[row, COMPONENT] = 0
    for i in range(results if row < 0 or status > WARNING else 0):
        out[i] = math.nan
