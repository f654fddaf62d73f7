"""Physics: the model interface in `plants.model`, and one file for each shipped plant."""

from plants.model import Fault, Input, Model, ModelError, Output, Parameter, Plant, State

__all__ = ["Fault", "Input", "Model", "ModelError", "Output", "Parameter", "Plant", "State"]
