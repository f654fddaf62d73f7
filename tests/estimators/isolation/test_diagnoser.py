import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import EstimationError
from estimators.isolation import Diagnoser, healthy_threshold, isolability
from estimators.isolation.bank import bank, pruning
from plants import Fault, Input, ModelError, Output, Plant, State


def diagnose(plant, data, **options):
    diagnoser = Diagnoser(plant, data[0][1] - data[0][0], **options)
    return [diagnoser.step(*row) for row in zip(*data, strict=True)]


def first_alarm(verdicts):
    return next((row for row, verdict in enumerate(verdicts) if verdict.alarm), None)


def test_faults_that_enter_alike_stay_together_and_get_a_remedy(oven, record):
    verdicts = diagnose(oven(), record(oven(), 500, {"drain": (0.1, 200)}))
    assert 200 < first_alarm(verdicts) < 212
    assert set(verdicts[-1].candidates) == {"drain", "offset_power"}
    assert verdicts[-1].sizes == pytest.approx({"drain": 0.1, "offset_power": -0.1}, rel=0.03)
    assert "measure what power really delivers" in verdicts[-1].note
    assert "move" not in verdicts[-1].note


def test_a_sign_that_a_fault_cannot_take_rules_it_out(oven, record):
    verdicts = diagnose(oven(), record(oven(), 400, {"offset_power": (0.1, 200)}))
    assert verdicts[-1].candidates == ("offset_power",)


@pytest.mark.parametrize(("unit", "clock"), [(1e-5, 1e-3), (1e6, 3600.0)])
def test_units_and_time_scale_change_nothing(oven, record, unit, clock):
    def answers(unit, clock):
        plant = oven(unit, clock)
        faults = {"bias_skin": (unit, 100), "drain": (0.1 * unit, 250)}
        return [
            set(v.candidates) for v in diagnose(plant, record(plant, 400, faults, period=clock))
        ]

    assert answers(unit, clock) == answers(1.0, 1.0)
    assert answers(unit, clock)[-1] == {"bias_skin+drain", "bias_skin+offset_power"}


def test_an_unmeasured_state_may_start_anywhere(oven, record):
    plant = oven(sensors=["skin"])
    data = record(plant.adjusted(initial={"core": 90, "skin": 5}), 600, {"bias_skin": (2, 400)})
    verdicts = diagnose(plant, data, trust="untried")
    assert 400 < first_alarm(verdicts) <= 403
    assert verdicts[-1].candidates == ("bias_skin",)


def spilling(x, u, p):
    between = 0.1 * math.sqrt(max(x.hidden, 0.0))
    return 0.08 * u.pump - between, between - 0.025 * math.sqrt(max(x.seen, 0.0))


def exploding(x, u, p):
    heat = 0.01 * math.exp(x.hidden**2 / 4)
    return heat + 0.05 * u.pump - 0.1 * x.hidden, 0.1 * x.hidden - 0.05 * x.seen


def growing(x, u, p):
    rate = 0.1 * x.hidden / (0.2 + x.hidden + x.hidden**2 / 20)
    return 0.06 * u.pump * (4 - x.hidden) - rate * x.seen / 0.4, (rate - 0.06 * u.pump) * x.seen


@pytest.mark.parametrize(
    ("dynamics", "hidden", "seen"),
    [(spilling, 0.6, 10.0), (growing, 0.3, 1.5), (exploding, 0.6, 1.2)],
    ids=["kink", "cap", "runaway"],
)
def test_finding_an_unmeasured_state_of_a_nonlinear_plant_is_no_fault(
    record, dynamics, hidden, seen
):
    plant = Plant(
        name="two",
        states=[
            State("hidden", "", 0, 25, initial=hidden, disturbance=0.001),
            State("seen", "", 0, 25, initial=seen, disturbance=0.001),
        ],
        inputs=[Input("pump", "", 0, 2, nominal=1.0)],
        outputs=[Output("seen", noise=0.02)],
        dynamics=dynamics,
        max_step=0.25,
    )
    for seed in range(12):
        data = record(plant, 200, {"bias_seen": (0.3, 190)}, seed=seed)
        assert first_alarm(diagnose(plant, data)) >= 190
        assert healthy_threshold(plant, *(rows[:190] for rows in data)) < 50


def test_a_discrete_plant_is_stepped_for_each_skipped_row(record):
    plant = Plant(
        name="echo",
        states=[State("x", initial=5.0, disturbance=0.01)],
        inputs=[Input("u", nominal=1.0)],
        outputs=[Output("x", noise=0.05)],
        faults=[Fault("loss", "", 0, 1, typical=0.05)],
        dynamics=lambda x, u, p: (0.8 - p.loss) * x.x + u.u,
        discrete=True,
    )
    data, diagnoser = record(plant, 900, {"loss": (0.05, 600)}), Diagnoser(plant, 1.0)
    verdicts = [diagnoser.step(*row) for row in list(zip(*data, strict=True))[::3]]
    assert 200 <= first_alarm(verdicts) < 204
    assert verdicts[-1].candidates == ("loss",)


def test_a_plant_needs_no_input_fault_noise_or_range(record):
    plant = Plant(
        name="decay",
        states=[State("x", initial=5.0)],
        outputs=[Output("x")],
        dynamics=lambda x, u, p: -0.005 * x.x,
    )
    verdicts = diagnose(plant, record(plant, 300, {"bias_x": (0.5, 150)}))
    assert 150 <= first_alarm(verdicts) <= 153
    assert verdicts[-1].sizes == pytest.approx({"bias_x": 0.5}, rel=0.01)


def test_a_model_that_gives_no_number_is_unknown_until_it_does():
    plant = Plant(
        name="root",
        states=[State("x", initial=1.0, disturbance=0.01)],
        inputs=[Input("u", nominal=1.0)],
        outputs=[Output("x", noise=0.01)],
        dynamics=lambda x, u, p: math.sqrt(u.u) - x.x,
    )
    commands = np.where(np.arange(60) == 30, -1.0, 1.0)[:, None]
    verdicts = diagnose(plant, (np.arange(60.0), commands, np.ones((60, 1))))
    assert verdicts[31].candidates == ("unknown",) and "finite" in verdicts[31].note
    assert not verdicts[-1].alarm


def test_a_disturbance_outside_the_library_is_unknown_until_it_stops(oven, record):
    times, commands, readings = record(oven(), 1400)
    readings[300:900] += 2 * np.sin(np.arange(600) * math.pi / 25)[:, None]
    verdicts = diagnose(oven(), (times, commands, readings))
    assert {verdict.candidates for verdict in verdicts[500:900]} == {("unknown",)}
    assert not verdicts[-1].alarm


@pytest.mark.parametrize("period", [60, 200])
def test_one_reading_that_wanders_is_unknown_and_not_a_bias(oven, record, period):
    times, commands, readings = record(oven(), 1300)
    readings[300:900, 1] += np.sin(np.arange(600) * 2 * math.pi / period)
    verdicts = diagnose(oven(), (times, commands, readings))
    assert {verdict.candidates for verdict in verdicts[500:900]} == {("unknown",)}
    assert not verdicts[-1].alarm


def test_spikes_and_stray_gaps_raise_nothing(oven, record):
    times, commands, readings = record(oven(), 1500)
    readings[::47, 0] += np.resize([0.6, -3.0, 1e4], len(readings[::47]))
    readings[5::31, 1] = math.nan
    commands[700] = math.nan
    assert first_alarm(diagnose(oven(), (times, commands, readings))) is None


def test_a_clock_that_starts_again_is_a_gap(oven, record):
    before, after = record(oven(), 150), record(oven(), 150, {"bias_core": (1, 100)}, seed=1)
    verdicts = diagnose(oven(), [np.concatenate(pair) for pair in zip(before, after, strict=True)])
    assert 250 < first_alarm(verdicts) <= 253


def test_a_coarse_quiet_sensor_is_not_stuck_but_a_noisy_one_is(oven, record):
    def run(noise):
        times, commands, readings = record(oven(noise=noise), 400)
        readings = np.round(readings / 0.15) * 0.15
        readings[300:, 1] = readings[300, 1] if noise else readings[300:, 1]
        return diagnose(oven(), (times, commands, readings))

    assert first_alarm(run(0.0)) is None
    assert run(0.1)[-1].candidates == ("stuck_skin",)


def test_the_bank_stays_bounded_while_faults_come_and_go(oven, record):
    times, commands, readings = record(oven(), 3000)
    readings[:, 0] += np.arange(3000) // 150 % 2
    diagnoser, alarms = Diagnoser(oven(), 1.0), []
    for row in zip(times, commands, readings, strict=True):
        alarms.append(diagnoser.step(*row).candidates)
        assert len(diagnoser._bank.hypotheses) <= pruning.MAX_HYPOTHESES
        assert len(diagnoser._bank.detectors) <= bank.MAX_DETECTORS
    assert alarms[149::150] == [(), ("bias_core",)] * 10


wild = st.one_of(st.floats(), st.floats(0, 100))


@settings(max_examples=30)
@given(
    rows=st.lists(st.tuples(st.one_of(st.just(1.0), st.floats()), wild, wild, wild), max_size=15),
    trust=st.sampled_from(["calibrated", "untried"]),
)
@pytest.mark.filterwarnings("error")
def test_any_numbers_give_a_coherent_verdict(oven, rows, trust):
    diagnoser, time = Diagnoser(oven(), 1.0, trust=trust), 0.0
    keys = diagnoser.verdict.probabilities.keys()
    for dt, power, core, skin in (row for row in rows for _ in range(3)):
        verdict = diagnoser.step(time + dt, [power], [core, skin])
        time += dt if 0 < dt < 1e9 else 0
        assert verdict.alarm == bool(verdict.candidates)
        assert verdict.probabilities.keys() == keys
        assert all(0 <= p <= 1 + 1e-9 for p in verdict.probabilities.values())
        assert all(map(math.isfinite, [diagnoser.statistic, *verdict.sizes.values()]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": math.nan}, "threshold must be"),
        ({"uncertain": {"cooling": -1}}, "sd of cooling"),
        ({"uncertain": {"coling": 1}}, "did you mean 'cooling'"),
        ({"trust": "blind"}, "trust must be"),
        (
            {
                "uncertain": dict.fromkeys(["cooling", "contact", "clock"], 0.01),
                "correlation": {
                    "cooling": {"contact": 0.9, "clock": 0.9},
                    "clock": {"contact": -1},
                },
            },
            "correlations cannot all hold",
        ),
    ],
)
def test_bad_options_are_refused(oven, options, message):
    with pytest.raises((EstimationError, ModelError), match=message):
        Diagnoser(oven(), 1.0, **options)


def test_wrong_shapes_are_refused(oven, record):
    with pytest.raises(EstimationError, match=r"expected \(power\) and \(core, skin\)"):
        Diagnoser(oven(), 1.0).step(0.0, [1.0], [45.0])
    times, commands, readings = record(oven(), 10)
    with pytest.raises(EstimationError, match="shapes"):
        healthy_threshold(oven(), times, commands, readings.T)


def test_carrying_a_fits_uncertainty_silences_what_it_covers(oven, record):
    data = record(oven().adjusted(parameters={"cooling": 0.0408}), 800)
    assert first_alarm(diagnose(oven(), data)) is not None
    assert first_alarm(diagnose(oven(), data, uncertain={"cooling": 0.001})) is None


def test_the_threshold_rises_only_for_a_record_rougher_than_its_model(oven, record):
    assert healthy_threshold(oven(), *record(oven(), 1000)) == 36
    rough = oven().adjusted(disturbance={"core": 0.015})
    threshold = healthy_threshold(oven(), *record(rough, 1000))
    later = record(rough, 1500, {"bias_core": (3, 1400)}, seed=1)
    assert first_alarm(diagnose(oven(), later)) < 1400
    assert 1400 < first_alarm(diagnose(oven(), later, threshold=threshold)) <= 1403


def test_the_smallest_detectable_size_is_where_detection_sets_in(oven, record):
    foreseen = isolability(oven(), *record(oven(), 600), onset=200)
    assert list(foreseen.groups) == [("drain", "offset_power")]

    def detected(size):
        runs = (record(oven(), 600, {"drain": (size, 200)}, seed=seed) for seed in range(8))
        return sum(first_alarm(diagnose(oven(), data)) is not None for data in runs)

    assert detected(foreseen.smallest[0]) >= 6
    assert detected(foreseen.smallest[0] / 2) <= 2


def test_a_fault_with_no_effect_is_never_seen_and_joins_no_group(oven, record):
    plant = replace(oven(), faults=[Fault("rust", "", 0, 1, typical=0.1), *oven().faults])
    foreseen = isolability(plant, *record(plant, 300), onset=100)
    assert foreseen.smallest[0] == foreseen.detection_time[0] == math.inf
    assert list(foreseen.groups) == [("drain", "offset_power")]


def test_faults_with_a_memory_are_no_longer_tried_once_a_plain_fault_has_long_fitted(oven, record):
    def trying(seed):
        diagnoser = Diagnoser(plant := oven(), 1.0)
        for row in zip(*record(plant, 900, {"drain": (0.1, 200)}, seed=seed), strict=True):
            diagnoser.step(*row)
            yield bool(diagnoser._bank._distortions._running)

    runs = np.array([list(trying(seed)) for seed in range(6)])
    assert runs[:, :400].any()
    assert not runs[:, 700:].any()
