"""The rig of the Cascaded Tanks benchmark (Schoukens et al., 2016), in volts and seconds.

A pump fills the upper tank, which drains and overflows into the lower. Only the lower level is
measured. Both are in the sensor's volts, scaled so that each tank is full at 10.
"""

import math
from typing import Any

from plants.model import Fault, Input, Output, Parameter, Plant, State

FULL = 10.0
RIM = 10.1
"""The lower tank overflows just beyond the sensor's range."""
WETTING = 1.0
"""How fast the film on the sensor follows a level that drags it along, per second."""
WEIR = 0.5
"""How fast water above the upper rim runs off, per second."""
LAMINAR_HEAD = 0.01


def velocity(head: float) -> float:
    """Torricelli's law, turning linear where its slope would be infinite."""
    return max(head, 0.0) / math.sqrt(max(head, LAMINAR_HEAD))


def dynamics(x: Any, u: Any, p: Any) -> tuple[float, float, float]:
    pumped = p.pump * max(u.u - p.dead_zone, 0.0)
    jet = velocity(x.upper)
    between = p.upper_outlet * (1 - p.plug_upper) * jet
    overflow = WEIR * max(x.upper - FULL, 0.0)
    # The lower tank drains the slower, the harder the jet from above falls into it.
    choked = max(1 - p.choke * jet / math.sqrt(FULL), 0.0)
    drained = p.lower_outlet * (1 - p.plug_lower) * choked * velocity(x.lower - p.empty)
    gap = x.lower - x.film
    return (
        pumped - between - overflow - p.leak_upper * jet,
        p.area_ratio * (between + p.spill * overflow) - drained,
        WETTING * (gap - min(max(gap, -p.backlash), p.backlash)),
    )


def reading(x: Any, u: Any, p: Any) -> float:
    """The sensor partly follows a film of water, which stays put when the level turns round."""
    return float(x.lower + p.cling * (x.film - x.lower))


def cascaded_tanks() -> Plant:
    """Two tanks, one above the other. The parameters are rough: calibrate them."""
    return Plant(
        name="cascaded-tanks",
        states=[
            State("upper", "V", 0, 1.2 * FULL, initial=5.0, disturbance=0.02),
            State("lower", "V", 0, RIM, initial=5.0, disturbance=0.01),
            State("film", "V", 0, RIM, initial=5.0, disturbance=0.01),
        ],
        inputs=[Input("u", "V", 0, 10, nominal=2.8, description="Pump voltage")],
        outputs=[Output("y", "V", 0, FULL, noise=0.02, description="Level in the lower tank")],
        parameters=[
            Parameter("pump", "1/s", 0, value=0.05, description="Filling rate for each volt"),
            Parameter("dead_zone", "V", 0, 10, value=0.5, description="Where the pump starts"),
            Parameter("upper_outlet", "√V/s", 0, value=0.05, description="Upper outflow"),
            Parameter("lower_outlet", "√V/s", 0, value=0.08, description="Lower outflow"),
            Parameter("area_ratio", "", 0, value=0.7, description="Upper area over lower"),
            Parameter("spill", "", 0, 1, value=0.8, description="Share of overflow caught below"),
            Parameter("choke", "", 0, 1, value=0.4, description="Outflow lost under a full jet"),
            Parameter("empty", "V", -FULL, FULL, value=1.0, description="Reading with no head"),
            Parameter("backlash", "V", 0, 1, value=0.2, description="Play of the film"),
            Parameter("cling", "", 0, 1, value=0.5, description="The film's share in the reading"),
        ],
        faults=[
            Fault("leak_upper", "√V/s", 0, 0.1, typical=0.01, description="Leak in the upper tank"),
            Fault("plug_upper", "", 0, 1, typical=0.3, description="Plugged upper outlet"),
            Fault("plug_lower", "", 0, 1, typical=0.3, description="Plugged lower outlet"),
            Fault("bias_y", "V", -FULL, FULL, typical=1.0, description="Bias on y"),
        ],
        dynamics=dynamics,
        measure=reading,
    )
