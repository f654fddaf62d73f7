"""The Amira DTS200 three-tank rig, in cm and s. Tank 1 feeds 3, which feeds 2, which drains."""

import math
from typing import Any

from plants.model import Fault, Input, Output, Parameter, Plant, State

GRAVITY = 981.0
HEIGHT = 62.0
AREA = 154.0
LAMINAR_HEAD = 0.01


def velocity(head: float, exponent: float) -> float:
    """Torricelli's law in both directions, turning linear where its slope would be infinite."""
    size = max(abs(head), LAMINAR_HEAD)
    share = max(-1.0, min(head * (1 / LAMINAR_HEAD), 1.0))
    speed = share * math.sqrt(2 * GRAVITY * size)
    if exponent != 0.5:
        speed *= math.pow(size / 10.0, exponent - 0.5)
    return speed


def pipe_flows(x: Any, p: Any) -> tuple[float, float, float]:
    """The flows from tank 1 to 3, from 3 to 2, and from 2 to the drain."""
    return (
        p.a13 * (1 - p.plug13) * p.pipe_area * velocity(x.h1 - x.h3, p.exponent),
        p.a32 * (1 - p.plug32) * p.pipe_area * velocity(x.h3 - x.h2, p.exponent),
        p.a20 * (1 - p.plug20) * p.pipe_area * velocity(x.h2, p.exponent),
    )


def dynamics(x: Any, u: Any, p: Any) -> tuple[float, float, float]:
    q13, q32, q20 = pipe_flows(x, p)
    return (
        (u.q1 - q13 - p.leak1 * velocity(x.h1, p.exponent)) / p.area,
        (u.q2 + q32 - q20 - p.leak2 * velocity(x.h2, p.exponent)) / p.area,
        (q13 - q32 - p.leak3 * velocity(x.h3, p.exponent)) / p.area,
    )


def levels_and_flows(x: Any, u: Any, p: Any) -> tuple[float, float, float, float, float]:
    return x.h1, x.h2, x.h3, u.q1, u.q2


def three_tank(metered: bool = False) -> Plant:
    """Three tanks in a row and two pumps; `metered` adds the pump flow meters f1 and f2."""
    levels = [
        Output(f"h{i}", "cm", 0, HEIGHT, noise=0.1, description=f"Level in tank {i}")
        for i in (1, 2, 3)
    ]
    meters = [
        Output(f"f{i}", "cm³/s", 0, 100, noise=0.5, description=f"Flow from pump {i}")
        for i in (1, 2)
    ]
    return Plant(
        name="three-tank",
        states=[
            State(name, "cm", 0, HEIGHT, initial=level, disturbance=0.3 / AREA)
            for name, level in (("h1", 35.0), ("h2", 25.0), ("h3", 30.11))
        ],
        inputs=[
            Input("q1", "cm³/s", 0, 100, nominal=22.53, description="Pump into tank 1"),
            Input("q2", "cm³/s", 0, 100, nominal=43.91, description="Pump into tank 2"),
        ],
        outputs=levels + meters if metered else levels,
        parameters=[
            Parameter("area", "cm²", 1e-3, value=AREA, description="Cross-section of a tank"),
            Parameter("pipe_area", "cm²", 0, value=0.5, description="Cross-section of a pipe"),
            Parameter("a13", "", 0, 2, value=0.46, description="Flow coefficient, 1 to 3"),
            Parameter("a32", "", 0, 2, value=0.45, description="Flow coefficient, 3 to 2"),
            Parameter("a20", "", 0, 2, value=0.60, description="Flow coefficient of the drain"),
            Parameter("exponent", "", 0.1, 1, value=0.5, description="Power of head in a flow"),
        ],
        faults=[
            *(
                Fault(f"leak{i}", "cm²", 0, 0.5, typical=0.03, description=f"Leak in tank {i}")
                for i in (1, 2, 3)
            ),
            Fault("plug13", "", 0, 1, typical=0.25, description="Plugged pipe from tank 1 to 3"),
            Fault("plug32", "", 0, 1, typical=0.25, description="Plugged pipe from tank 3 to 2"),
            Fault("plug20", "", 0, 1, typical=0.12, description="Plugged drain of tank 2"),
        ],
        dynamics=dynamics,
        measure=levels_and_flows if metered else None,
    )
