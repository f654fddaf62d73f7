"""A spherical tank with a pump and a free outlet (Manimozhi and Saravana Kumar, 2014)."""

import math
from typing import Any

from plants.model import Fault, Input, ModelError, Output, Parameter, Plant, State

GRAVITY = {"m": 9.8, "cm": 980.0}

# At the poles a true sphere has no area, and at the bottom Torricelli's law has infinite slope.
# Both are rounded off there, as shares of the widest area and of the radius.
NECK = 0.05
LAMINAR_HEAD = 0.01


def surface(level: float, radius: float) -> float:
    return math.pi * max(level * (2 * radius - level), NECK * radius * radius)


def velocity(level: float, radius: float, gravity: float) -> float:
    return level * math.sqrt(2 * gravity / max(level, LAMINAR_HEAD * radius))


def dynamics(x: Any, u: Any, p: Any) -> float:
    outflow = (p.outlet * (1 - p.plug) + p.leak) * velocity(x.h, p.radius, p.gravity)
    return float((u.q - outflow) / surface(x.h, p.radius))


def spherical_tank(
    radius: float = 1.0, max_flow: float = 0.5, outlet: float = 0.05, unit: str = "m"
) -> Plant:
    """A sphere, a pump from 0 to `max_flow`, and an outlet of effective area `outlet`.

    Lengths are in `unit`, "m" or "cm". The defaults are the paper's tank. Noise and typical
    faults scale with the tank, whose nominal level is 60% of its height.
    """
    if unit not in GRAVITY:
        raise ModelError(f"spherical-tank: unit must be 'm' or 'cm', not {unit!r}")
    for name, value in {"radius": radius, "max_flow": max_flow, "outlet": outlet}.items():
        if not 0 < value < math.inf:
            raise ModelError(f"spherical-tank: {name} must be a number above 0, not {value}")
    if outlet > NECK * math.pi * radius**2:
        raise ModelError(
            f"spherical-tank: an outlet of {outlet:g} {unit}² is too wide for a radius of "
            f"{radius:g} {unit}; give radius, max_flow and outlet together"
        )
    gravity, height, level = GRAVITY[unit], 2 * radius, 1.2 * radius
    area, flow_unit = f"{unit}²", f"{unit}³/s"
    flow = min(outlet * velocity(level, radius, gravity), max_flow)
    # The paper's inflow noise: 0.25% of the flow, drawn every half second.
    disturbance = 0.0025 * flow * math.sqrt(0.5) / surface(level, radius)
    head = LAMINAR_HEAD * radius
    shortest_time_constant = surface(0, radius) * head / (outlet * velocity(head, radius, gravity))
    return Plant(
        name="spherical-tank",
        states=[State("h", unit, 0, height, initial=level, disturbance=disturbance)],
        inputs=[Input("q", flow_unit, 0, max_flow, nominal=flow, description="Pump")],
        outputs=[Output("h", unit, 0, height, noise=0.005 * level, description="Level")],
        parameters=[
            Parameter("radius", unit, radius / 2, value=radius, description="Inner radius"),
            Parameter("outlet", area, 0, value=outlet, description="Effective area of the outlet"),
            Parameter("gravity", f"{unit}/s²", 0, value=gravity),
        ],
        faults=[
            Fault("leak", area, 0, outlet, typical=0.05 * outlet, description="Leak at the bottom"),
            Fault("plug", "", 0, 1, typical=0.05, description="Plugged outlet"),
            Fault(
                "offset_q",
                flow_unit,
                -max_flow,
                max_flow,
                typical=0.025 * flow,
                description="Offset on the pump",
            ),
            Fault(
                "bias_h",
                unit,
                -height,
                height,
                typical=0.05 * level,
                description="Bias on the level sensor",
            ),
        ],
        dynamics=dynamics,
        # Keeps Runge-Kutta stable in an empty tank with the largest leak.
        max_step=min(1.0, 1.3 * shortest_time_constant),
    )
