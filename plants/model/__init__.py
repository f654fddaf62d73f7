"""How a plant is written (`Plant`) and how it is run (`Model`)."""

from plants.model.model import Array, Model
from plants.model.plant import Fault, Input, ModelError, Output, Parameter, Plant, State

__all__ = [
    "Array",
    "Fault",
    "Input",
    "Model",
    "ModelError",
    "Output",
    "Parameter",
    "Plant",
    "State",
]
