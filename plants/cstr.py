"""A jacketed stirred-tank reactor with one exothermic reaction, A → B.

Parameters and the feed are per minute, as they are published; time is in seconds.
"""

import math
from typing import Any, Literal

from plants.model import Fault, Input, ModelError, Output, Parameter, Plant, State

MINUTE = 60.0

# Reached near 453 K. Past it the reaction is over at once, and only the integrator would notice.
FASTEST_RATE = 300.0


def dynamics(x: Any, u: Any, p: Any) -> tuple[float, float]:
    arrhenius = p.frequency * math.exp(-(p.activation + p.deactivation) / x.temp)
    reacting = min(arrhenius, FASTEST_RATE) * x.conc
    dilution = u.feed / p.volume
    cooling = p.heat_transfer * (1 - p.fouling) * (x.temp - u.coolant) / p.volume
    conc_rate = dilution * (p.inlet_conc + p.feed_conc - x.conc) - reacting
    temp_rate = dilution * (p.inlet_temp + p.feed_temp - x.temp)
    temp_rate += (p.reaction_heat * reacting - cooling) / p.heat_capacity
    return conc_rate / MINUTE, temp_rate / MINUTE


def cstr(paper: Literal["tian2011", "du2014"] = "tian2011") -> Plant:
    """The reactor at the operating point, and with the noise, of one of two papers.

    They are Tian, Cao and Chen (2011), and Du, Li, Zheng and Mao (2014).
    """
    if paper not in ("tian2011", "du2014"):
        raise ModelError(f"cstr: paper must be 'tian2011' or 'du2014', not {paper!r}")
    coolant = 309.9 if paper == "tian2011" else 345.44
    plant = Plant(
        name="cstr",
        states=[
            State("conc", "mol/L", 0, 2, initial=0.099703, disturbance=math.sqrt(1e-7 / 12)),
            State("temp", "K", 250, 600, initial=383.7819, disturbance=math.sqrt(1e-3 / 12)),
        ],
        inputs=[
            Input("coolant", "K", 270, 370, nominal=coolant, safe=270, description="Jacket"),
            Input("feed", "L/min", 0, 200, nominal=100, description="Feed flow"),
        ],
        outputs=[
            Output("conc", "mol/L", 0, 2, noise=1e-3, description="Concentration of reactant"),
            Output("temp", "K", 250, 600, noise=0.2, description="Reactor temperature"),
        ],
        parameters=[
            Parameter("volume", "L", 1e-3, value=100),
            Parameter("frequency", "1/min", 0, value=7.2e10, description="Arrhenius factor"),
            Parameter("activation", "K", 0, value=8750, description="Activation energy over R"),
            Parameter("reaction_heat", "J/mol", value=5e4, description="Heat given off"),
            Parameter("heat_capacity", "J/(L K)", 1e-3, value=239),
            Parameter("heat_transfer", "J/(min K)", 0, value=5e4, description="UA of the jacket"),
            Parameter("inlet_conc", "mol/L", 0, value=1),
            Parameter("inlet_temp", "K", 0, value=350),
        ],
        faults=[
            Fault("deactivation", "K", 0, 1000, typical=60, description="Catalyst deactivation"),
            Fault("feed_temp", "K", -60, 60, typical=8, description="Change of feed temperature"),
            Fault("feed_conc", "mol/L", -1, 1, typical=0.05, description="Change of feed strength"),
            Fault("fouling", "", 0, 1, typical=0.08, description="Fouled cooling jacket"),
            Fault("offset_coolant", "K", -100, 100, typical=4, description="Offset on coolant"),
            Fault("offset_feed", "L/min", -200, 200, typical=8, description="Offset on feed"),
            Fault("bias_conc", "mol/L", -2, 2, typical=0.015, description="Bias on conc"),
            Fault("bias_temp", "K", -350, 350, typical=3, description="Bias on temp"),
        ],
        dynamics=dynamics,
        max_step=0.5,
    )
    if paper == "tian2011":
        return plant
    return plant.adjusted(
        parameters={"volume": 99.96, "inlet_temp": 320, "gain_conc": 0.1},
        initial={"conc": 0.037241, "temp": 402.3518},
        disturbance={"conc": 1e-5 / math.sqrt(1.2), "temp": 1e-4 / math.sqrt(1.2)},
        noise={"conc": 1e-5, "temp": 1e-2},
    )
