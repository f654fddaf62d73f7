"""Manimozhi and Saravana Kumar (2014), Sensor and actuator fault detection and isolation in
nonlinear system using multi model adaptive linear Kalman filter.
"""

import numpy as np

from estimators.scheduling import (
    Bias,
    BiasIsolator,
    FusedModel,
    HypothesisBank,
    LocalModel,
    ScheduledFilter,
)
from hil.bench.loading.in_code import with_options
from hil.engine.simulate import simulate
from hil.papers.experiment import Findings, Plot, Progress, Row, experiment
from plants.model import Array, Model
from plants.spherical_tank import spherical_tank

TANK = spherical_tank()
PERIOD = 0.5
LEVEL, FLOW = 1.2, 0.2425
HYPOTHESES = {"bias_h": Bias(sensor=0.05 * LEVEL), "offset_q": Bias(actuator=0.02 * FLOW)}

# Level: flow, A, B, C (table 2), gain, time constant (table 3).
MODELS = {
    0.2: (0.0990, 0.8963, 0.4763, 0.8842, 4.038, 4.567),
    0.6: (0.1716, 0.9733, 0.4933, 0.3789, 6.995, 18.459),
    0.9: (0.2100, 0.9814, 0.4953, 0.3215, 8.571, 26.658),
    1.2: (0.2425, 0.9834, 0.4958, 0.3316, 9.658, 29.850),
    1.8: (0.2971, 0.9642, 0.4910, 0.8842, 12.115, 13.702),
}
COLUMNS = (
    ("table2", "flow", "Inflow (m³/s)"),
    ("table2", "a", "A"),
    ("table2", "b", "B, with volume as the state,"),
    ("table2", "c", "C, with volume as the state,"),
    ("table3", "gain", "Gain"),
    ("table3", "time_constant", "Time constant (s)"),
)

# Id: sensor and actuator fault in per cent, the hypothesis, the residual's mean and sd.
RESIDUALS = {
    "table4_0pct": (0, 0, "bias_h", -0.0600, 0.0013),
    "table4_2pct": (2, 0, "bias_h", -0.0582, 0.0014),
    "table4_5pct": (5, 0, "bias_h", -0.0560, 0.0025),
    "table5_0pct": (0, 0, "offset_q", -0.0030, 0.0010),
    "table5_1pct": (0, 1, "offset_q", -0.0014, 0.0010),
    "table5_2pct": (0, 2, "offset_q", 1.0485e-4, 0.0011),
    "table6_0pct_0pct_sensor": (0, 0, "bias_h", -0.0600, 9.537e-4),
    "table6_0pct_0pct_actuator": (0, 0, "offset_q", -0.003, None),
    "table6_2pct_1pct_sensor": (2, 1, "bias_h", -0.0569, 0.0013),
    "table6_2pct_1pct_actuator": (2, 1, "offset_q", 8.656e-5, None),
    "table6_5pct_2pct_sensor": (5, 2, "bias_h", -0.0530, 0.0023),
    "table6_5pct_2pct_actuator": (5, 2, "offset_q", 0.004, None),
}
OPEN_LOOP = ("loops={}", "interlocks={}", "plant.noise.h=0.001", "plant.disturbance.h=0")


def _record(*settings: str, faults: list[str]) -> tuple[Array, Array]:
    """The levels read, and the inflow that led up to each."""
    bench = with_options("spherical-tank", ["nodes={}", "limits={}", *settings], faults=faults)
    levels, flows = np.array([[sample["h"], sample["q"]] for sample in simulate(bench)]).T
    return levels, np.concatenate([flows[:1], flows[:-1]])


def _faults(sensor: float, actuator: float, sensor_at: float, actuator_at: float) -> list[str]:
    """Faults whose sizes are in per cent."""
    bias = f"bias_h={sensor * LEVEL / 100}@{sensor_at}"
    offset = f"offset_q={actuator * FLOW / 100}@{actuator_at}"
    return [fault for fault, size in ((bias, sensor), (offset, actuator)) if size]


def _papers_filter(*levels: float) -> ScheduledFilter:
    """The paper gives 0.25% of the flow and 0.5% of the level, and uses both as variances."""
    return ScheduledFilter(
        FusedModel.of(TANK, "h", levels),
        covariance=1.0,
        process_noise=0.0025 * FLOW / PERIOD,
        measurement_noise=0.005 * LEVEL,
    )


@experiment("Tables 1 to 3: the local linear models", seconds=0.5)
def local_models(progress: Progress) -> Findings:
    flow = LocalModel.at(TANK, {"h": 1.0}).u[0]
    yield Row.near("table1_flow", 0.2215, flow, "Inflow (m³/s) at 1 m", share=0.001)
    for number, (level, published) in enumerate(MODELS.items(), 1):
        model = LocalModel.at(TANK, {"h": level})
        gain, time_constant = model.gain.item(), model.time_constants.item()
        a, b = (matrix.item() for matrix in model.linear.matrices(PERIOD))
        area = time_constant / gain
        measured = (model.u[0], a, b * area, 1 / area, gain, time_constant)
        for (table, column, what), theirs, ours in zip(COLUMNS, published, measured, strict=True):
            name, note = f"{table}_model{number}_{column}", f"{what} at {level} m"
            yield Row.near(name, theirs, ours, note, share=0.001)


@experiment("Figures 3 and 4: the fused model and the scheduled filter", seconds=1)
def staircase(progress: Progress) -> Findings:
    stairs, tread = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.5, 1.8), 500
    flows = np.repeat([LocalModel.at(TANK, {"h": level}).u for level in stairs], tread, axis=0)
    plant, fused = Model(TANK), FusedModel.of(TANK, "h", list(MODELS))
    true, modelled = [np.array(stairs[:1])], [np.array(stairs[:1])]
    for flow in flows:
        modelled.append(fused.advance(modelled[-1], flow, PERIOD, true[-1].item()))
        true.append(plant.advance(true[-1], flow, PERIOD))
    level, model = np.ravel(true[1:]), np.ravel(modelled[1:])
    readings = level + np.random.default_rng(0).normal(0, 0.001, len(level))
    track = _papers_filter(*MODELS).run(readings, flows, PERIOD)
    at_rest = np.abs(model - level)[tread - 1 :: tread]
    on_point = np.isin(stairs, list(MODELS))
    on, between = at_rest[on_point].max(), at_rest[~on_point].max()
    note = "The fused model's largest error at rest (m)"
    yield Row("fused_error_at_points", None, on, f"{note} on its operating points", high=0.001)
    note += " between them; 'slight' in the paper"
    yield Row("fused_error_between", None, between, note, high=0.05)
    error = np.sqrt(np.mean(np.square(track.states[:, 0] - level)))
    note = "The scheduled filter's RMS error (m); 'exact' in the paper"
    yield Row("filter_error", None, error, note, high=0.005 * LEVEL)
    time = PERIOD * np.arange(len(level))
    lines = {"process": level, "fused model": model, "scheduled filter": track.states[:, 0]}
    yield Plot("Level under a staircase of inflows", time, lines, y_label="m")
    yield Plot("The filter's residual", time, {"residual": track.residuals[:, 0]}, y_label="m")


@experiment("Tables 4 to 6: residuals under sensor and actuator faults", seconds=2)
def residuals(progress: Progress) -> Findings:
    cases = dict.fromkeys((sensor, actuator) for sensor, actuator, *_ in RESIDUALS.values())
    courses: dict[tuple[int, int], dict[str, Array]] = {}
    for case in progress.over(cases):
        bank = HypothesisBank(_papers_filter(LEVEL), HYPOTHESES)
        y, u = _record(*OPEN_LOOP, faults=_faults(*case, 500, 500))
        steps = [bank.step(*sample, PERIOD) for sample in zip(y, u, strict=True)]
        courses[case] = {name: np.ravel([step[name] for step in steps]) for name in HYPOTHESES}
    for name, (sensor, actuator, hypothesis, mean, sd) in RESIDUALS.items():
        after = courses[sensor, actuator][hypothesis][1000:]
        note = f"{hypothesis} filter's residual (m); sensor fault {sensor}%, actuator {actuator}%"
        yield Row.near(name, mean, after.mean(), f"Mean of the {note}", within=0.0005)
        if sd is not None:
            yield Row.near(f"{name}_sd", sd, after.std(), f"Sd of the {note}", within=0.0005)
    gaps = [np.mean((c["offset_q"] - c["bias_h"])[1000:]) for c in courses.values()]
    note = "How far the gap between the two mean residuals (m) moves from fault to fault"
    yield Row("table6_isolates", None, np.ptp(gaps), note, low=0.0005)
    figures = {
        "Figure 5: a 2% sensor fault": ((2, 0), ["bias_h"]),
        "Figure 6: a 1% actuator fault": ((0, 1), ["offset_q"]),
        "Figure 7: both at once": ((2, 1), ["bias_h", "offset_q"]),
    }
    time = PERIOD * np.arange(2000)
    for title, (case, shown) in figures.items():
        lines = {f"{name} filter": courses[case][name] for name in shown}
        yield Plot(title, time, lines, y_label="Residual (m)", marks={"fault": 500})


@experiment("Isolation by the course of the residual, in closed loop", seconds=8)
def isolation(progress: Progress) -> Findings:
    estimator = ScheduledFilter(
        FusedModel.of(TANK, "h", list(MODELS)),
        covariance=1.0,
        process_noise=TANK.states[0].disturbance ** 2,
        measurement_noise=TANK.outputs[0].noise ** 2,
    )
    # Sensor and actuator fault in per cent, then their onsets.
    kinds = {
        "alone": [(2, 0, 60, 60), (5, 0, 60, 60), (0, 1, 60, 60), (0, 2, 60, 60)],
        "together": [(2, 1, 60, 60), (5, 2, 60, 60), (2, 2, 60, 60), (5, 1, 60, 60)],
        "in_sequence": [(2, 1, 60, 160), (5, 2, 60, 160), (2, 1, 160, 60), (5, 2, 160, 60)],
    }
    for kind, cases in kinds.items():
        right = []
        for seed, case in enumerate(progress.over(cases * 3, 1 / len(kinds))):
            faults, isolator = _faults(*case), BiasIsolator(estimator, HYPOTHESES)
            y, u = _record(f"seed={seed}", f"duration={max(case) + 60}", faults=faults)
            for sample in zip(y, u, strict=True):
                isolator.step(*sample, PERIOD)
            right.append(list(isolator.faults) == [fault.split("=")[0] for fault in faults])
        note = f"Share of {len(right)} runs with faults {kind.replace('_', ' ')} named after 60 s"
        yield Row(f"isolation_{kind}", None, float(np.mean(right)), note, low=0.9)
