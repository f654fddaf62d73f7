"""An FMU's equations as a function of time, state, inputs and parameters, for the estimators."""

from __future__ import annotations

from dataclasses import dataclass

from plants.fmu.archive import Fmu, Variable
from plants.fmu.probes import memory
from plants.model import Plant
from plants.model.model import Binding, ForeignEquations

_DATA_DRIVEN = (
    'It can still be run, and watched by a node with type = "data-driven" and, say, learn = 600'
)


@dataclass(frozen=True)
class FmuEquations(ForeignEquations):
    fmu: Fmu
    exchanged: bool
    """Whether it runs by model exchange, or else by co-simulation."""
    max_step: float

    def bind(self, plant: Plant) -> Binding:
        fmu = self.fmu
        if not self.exchanged:
            has_both = fmu.description.modelExchange
            fix = "leave out co_simulation" if has_both else "export it with model exchange"
            why = f"runs by co-simulation, which hides the equations that this needs; {fix}"
        elif not fmu.states:
            why = "has no continuous state for a filter to follow"
        elif found := memory(fmu):
            why = f"{found}, so its states do not tell a filter all that it needs to know"
        else:
            from plants.fmu import calls  # numba is slow to import

            pool = calls.InstancePool(fmu, plant, knowns(fmu, plant))
            return Binding(*calls.addresses(), True, pool.header.ctypes.data, pool)
        raise fmu.error(f"{why}. {_DATA_DRIVEN}")


def knowns(fmu: Fmu, plant: Plant) -> list[Variable]:
    """What a plant sets in its FMU: inputs, unmeasured disturbances, parameters, then faults."""
    given = (*plant.inputs, *plant.unmeasured, *plant.parameters, *plant.process_faults)
    return [fmu.variables[quantity.name] for quantity in given]
