"""The second-order test system of Xiong, Zhang and Chan (2006), as Tian et al. (2011) use it.

It moves in discrete steps, one a second. It spirals inwards from inside the unit circle, and
runs away from outside it.
"""

from typing import Any

from plants.model import Output, Parameter, Plant, State


def dynamics(x: Any, u: Any, p: Any) -> tuple[float, float]:
    return x.x1 + p.tau * x.x2, x.x2 + p.tau * (-x.x1 + (x.x1**2 + x.x2**2 - 1) * x.x2)


def second_order() -> Plant:
    """Two states, of which only the second is measured."""
    return Plant(
        name="second-order",
        states=[
            State("x1", initial=0.8, disturbance=0.003),
            State("x2", initial=0.2, disturbance=0.003),
        ],
        outputs=[Output("x2", noise=0.001)],
        parameters=[Parameter("tau", "", 0, 1, value=0.001, description="The length of a step")],
        dynamics=dynamics,
        discrete=True,
    )
