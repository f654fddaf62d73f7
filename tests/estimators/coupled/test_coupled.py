import numpy as np
import pytest
from scipy.optimize import least_squares

from estimators import EstimationError
from estimators.coupled import CoupledModel, StaticEstimator
from estimators.filters import Filter, Unscented
from plants import Input, Model, Output, Parameter, Plant, State

RANDOM = np.random.default_rng(0)
U, Y = RANDOM.uniform(1, 2, 40), RANDOM.normal([4, 1.6], 0.1, (40, 2))


def tank(**changes):
    """A level h, the flow q out of it, with q² = c h, and the valve's coefficient c."""
    settings = {
        "states": ["h", "q", "c"],
        "static": ["q"],
        "inputs": ["u"],
        "outputs": ["h", "q"],
        "dynamics": lambda z, u, dt: [z[0] + 0.1 * (u[0] - z[1]), z[1], z[2]],
        "balance": lambda z, u: [z[1] ** 2 - z[2] * z[0]],
        "measure": lambda z, u: z[:2],
        "static_noise": 0,
    }
    return CoupledModel(**settings | changes)


def test_it_equals_the_filter_with_the_static_part_eliminated_by_hand():
    """The two differ by second-order terms: the update moves q along the constraint's tangent."""
    plant = Plant(
        name="tank",
        states=[State("h", initial=4)],
        inputs=[Input("u")],
        outputs=[Output("h"), Output("q")],
        parameters=[Parameter("c", value=0.64)],
        dynamics=lambda x, u, p: x.h + 0.1 * (u.u - (p.c * x.h) ** 0.5),
        measure=lambda x, u, p: (x.h, (p.c * x.h) ** 0.5),
        discrete=True,
    )
    prior, widen = np.diag([1e-2, 1e-3]), np.array([[1, 0], [0.2, 1.25], [0, 1]])
    by_hand = Filter(
        Model(plant, estimate=["c"]),
        covariance=prior,
        process_noise=[1e-3, 1e-5],
        measurement_noise=0.01,
    ).run(Y, U)
    whole = Filter(
        tank(),
        state=[4, 1.6, 0.64],
        covariance=widen @ prior @ widen.T,
        process_noise=[1e-3, 99, 1e-5],
        measurement_noise=0.01,
    ).run(Y, U)
    np.testing.assert_allclose(whole.states[:, ::2], by_hand.states, atol=1e-4)
    np.testing.assert_allclose(whole.covariances[:, ::2, ::2], by_hand.covariances, atol=1e-5)


def test_static_noise_enters_as_equation_64_says():
    model = tank(static_noise=0.5)
    tracker = Filter(
        model, state=[4, 1.6, 0.64], covariance=0, process_noise=[2, 0, 3], measurement_noise=1
    )
    tracker.predict([1.6])
    by_q, by_h, by_c = 3.2, -0.64, -4
    row = [-by_h * 2 / by_q, (0.5 + by_h**2 * 2 + by_c**2 * 3) / by_q**2, -by_c * 3 / by_q]
    assert tracker.covariance[1] == pytest.approx(row)


def test_the_static_estimate_minimises_the_least_squares_index():
    slope, observation = np.array([[2.0, 1], [0, 3]]), np.array([[1.0, 1]])
    estimator = StaticEstimator(
        lambda x, u: slope @ x - u[0],
        observation,
        guess=[0, 0],
        balance_noise=[0.04, 0.09],
        measurement_noise=0.01,
        inputs=1,
    )
    for u, y in ((6, 4.5), (3, 1.0)):
        best = least_squares(
            lambda x, u=u, y=y: [*(slope @ x - u) / [0.2, 0.3], *(y - observation @ x) / 0.1],
            [0, 0],
        )
        found = estimator.estimate(y, u)
        assert [*found.state, found.cost] == pytest.approx([*best.x, best.cost])
        assert found.covariance == pytest.approx(np.linalg.inv(best.jac.T @ best.jac), rel=1e-5)


def start(model, **changes):
    return Filter(
        model, state=[4, 1, 1], covariance=1, process_noise=1, measurement_noise=1, **changes
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: tank(static=["flow"]), "static must name some of h, q, c"),
        (lambda: start(tank(), rule=Unscented()), "only the rule Linearised"),
        (lambda: start(tank(balance=lambda z, u: [z[1] ** 2 + 1])).predict(), "do not fix q"),
        (lambda: start(tank(balance=lambda z, u: [z[0]])).predict(), "do not fix q"),
        (lambda: start(tank(balance=lambda z, u: z)).predict(), "`balance` has shape"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(EstimationError, match=message):
        mistake()
