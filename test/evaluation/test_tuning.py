import math

import numpy as np
import optuna
import pytest
from scipy import optimize, stats

from robust_estimation.configuration import load_settings
from robust_estimation.errors import InputError
from robust_estimation.evaluation.metrics import score
from robust_estimation.evaluation.probe import BlindScore, probe, surprise
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.evaluation.tuning.objective import Assessment, Recording, assess, divide
from robust_estimation.evaluation.tuning.outcome import refusal, supported, widened
from robust_estimation.evaluation.tuning.sampler import ParabolaSampler, read_history
from robust_estimation.evaluation.tuning.space import Axis, applied, axes, calibrated, pull
from robust_estimation.evaluation.tuning.steady import find_lies, without
from robust_estimation.navigation.measurements import Fix

TRUE = load_settings("default", ["gnss.sd:=1", "gnss.sd_height:=2"])
NOISES = ("imu.accel_noise", "imu.gyro_noise", "gnss.sd", "gnss.sd_height")


@pytest.fixture(scope="module")
def recording():
    records = list(
        simulate("car", 100, 3, (), ("imu", "gnss"), 25, rates={"gnss": 2}, state_covariance=False).records()
    )
    return Recording("car", records, int(0.7 * len(records)), None)


def test_the_surprise_at_gaussian_errors_is_least_for_their_true_deviation():
    errors = 3 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    best = optimize.minimize_scalar(
        lambda sd: surprise(errors, [sd] * 2000), bounds=(0.1, 30), method="bounded"
    )
    assert best.x == pytest.approx(3, rel=0.002)


def test_the_drift_of_a_filter_that_coasts_is_half_a_t_squared():
    def northward(t):
        return 0.05 * max(t - 29.8, 0) ** 2  # it starts to move as the fixes are hidden

    fixes = [
        Fix(t, 1e-3 + northward(t) / 110_574, 1e-3 + 1e-10 * (k % 2), 0.0)
        for k, t in enumerate(np.arange(1, 250) / 5)
    ]
    blind = probe([(fix.t, fix) for fix in fixes], load_settings("default", ["filter:=ekf"]))
    assert (blind.outages, blind.drift_max) == pytest.approx((1, 0.05 * 10.2**2), abs=0.01)


@pytest.mark.parametrize(
    "cheat",
    [
        {name: 5 * TRUE[name] for name in NOISES},  # inflate every covariance
        {name: TRUE[name] / 5 for name in NOISES},  # be so sure that most fixes are rejected
        {"gnss.sd": 1000.0},  # ignore the fixes
        {"gnss.max_rate": 0.5},  # look at fewer of them
        {"gnss.enabled": False},
    ],
    ids=str,
)
def test_the_cost_cannot_be_won_by_cheating(recording, cheat):
    span = divide(recording, TRUE).tuned
    assert assess(recording, span, TRUE.replace(cheat)).cost > assess(recording, span, TRUE).cost + 0.1


@pytest.mark.parametrize("sd", [1.0, 0.1])
def test_a_plain_lie_is_taken_out_and_sound_fixes_stay_however_low_their_noise_is_set(sd):
    options = {"rates": {"gnss": 2}, "state_covariance": False, "parked": 5}
    run = simulate("car", 50, 3, ["jump:start=30,duration=5"], ("imu", "gnss"), 25, **options)
    records = list(run.records())
    kept = without(find_lies(records, TRUE.replace({"gnss.sd": sd})), records)
    gone = {fix.t for _, fix in records if type(fix) is Fix} - {fix.t for _, fix in kept if type(fix) is Fix}
    assert len(gone) == 10 and all(30 <= t <= 35 for t in gone)


def test_the_search_sees_nothing_of_the_held_out_part(recording):
    tuned, held_out, _ = divide(recording, TRUE)
    assert (tuned.end, held_out.start) == pytest.approx((70, 70), abs=1)
    cut = Recording("cut", recording.records[: recording.tuned], recording.tuned, None)
    assert assess(cut, tuned, TRUE) == assess(recording, tuned, TRUE)


@pytest.mark.parametrize("at_once", [1, 2, 8])
def test_the_sampler_finds_the_bottom_of_a_tilted_bowl_and_leaves_idle_parameters(at_once):
    space = [Axis("delay", 0.0, -0.3, 0.8), *(Axis(name, 1.0, 1e-3, 1e3) for name in ("a", "b", "c", "idle"))]

    def cost(delay, a, b, c, idle):
        x, y, z = math.log(a / 10), math.log(b / 0.1), math.log(c / 30)
        return (
            math.log1p(((delay + 0.17) / 0.1) ** 2) + x + math.exp(-2 * x) / 2 + (y - x / 2) ** 2 + z**2 / 10
        )

    study = optuna.create_study(sampler=ParabolaSampler(space))
    while len(study.trials) < 80:
        for trial in [study.ask({axis.name: axis.distribution for axis in space}) for _ in range(at_once)]:
            study.tell(trial, cost(**trial.params) + pull(space, trial.params))
    assert study.trials[0].params == {axis.name: axis.start for axis in space}
    assert cost(**study.best_params) == pytest.approx(0.5, abs=0.02)
    assert study.best_params["delay"] == pytest.approx(-0.17, abs=0.01)
    assert read_history(space, study.trials).idle == {"idle"}


def test_the_space_comes_from_the_table_and_holds_the_start():
    space = {axis.name: axis for axis in axes(TRUE.replace({"imu.accel_noise": 5, "imu.gyro_bias_walk": 0}))}
    assert space["gnss.delay"].low < 0
    assert space["imu.accel_noise"].high == 5
    assert not any(name.startswith(("imu.gyro_bias_walk", "ua_imm.")) for name in space)
    assert [axis.name for axis in axes(TRUE, ["imu.*_noise"], ["imu.gyro*"])] == ["imu.accel_noise"]
    with pytest.raises(InputError, match=r"gnss\.delay"):
        axes(TRUE, ["gnss.dealy"])


def test_with_no_truth_a_receiver_s_noise_may_only_rise_unless_it_is_asked_for_by_name():
    settings = TRUE.replace({"sensors": ["rear"], "rear.kind": "gnss"})
    space = {axis.name: axis for axis in axes(settings, blind=True)}
    assert all(
        space[name].low == space[name].start for name in ("gnss.sd", "gnss.sd_scale", "rear.sd_height")
    )
    assert space["imu.accel_noise"].low < space["imu.accel_noise"].start
    assert axes(settings, ["gnss.sd"], blind=True)[0].low < settings["gnss.sd"]


def test_what_only_a_sensor_of_motion_can_show_is_left_alone_without_one():
    names = {axis.parameter for axis in axes(TRUE, absent=("imu", "odom"), blind=True)}
    assert "motion.accel_noise" in names and not names & {"gnss.delay", "gnss.lever_arm"}


def test_a_delay_is_fitted_beside_the_mountings_and_searched_where_only_a_truth_can_show_it():
    fitted = {axis.name for axis in calibrated(axes(TRUE), TRUE)}
    assert {"gnss.delay", "gnss_velocity.delay", "gnss.lever_arm.x"} <= fitted
    space = axes(TRUE, absent=("imu", "odom"))
    assert "gnss.delay" in [axis.name for axis in space] and not calibrated(space, TRUE)


def test_base_link_is_moved_only_on_request():
    car = load_settings("car")
    assert "imu.lever_arm" not in [axis.parameter for axis in axes(car)]
    assert [axis.name for axis in axes(car, ["imu.lever_arm"])] == ["imu.lever_arm.x"]


def test_a_lever_arm_is_tuned_by_its_parts_unless_transforms_give_it():
    assert "gnss.lever_arm.y" in [axis.name for axis in axes(TRUE)]
    assert "gnss.lever_arm" not in [axis.parameter for axis in axes(TRUE, placed=True)]
    start = TRUE.replace({"gnss.lever_arm": (1, 2, 3)})
    assert applied(start, {"gnss.lever_arm.y": -0.5})["gnss.lever_arm"] == (1, -0.5, 3)


def test_with_no_truth_fixes_are_not_taken_to_be_early_nor_any_reading_to_be_better_than_is_set():
    space = {axis.name: axis for axis in axes(TRUE, blind=True)}
    assert space["gnss.delay"].low == 0
    assert all(space[name].low == space[name].start for name in ("gnss_velocity.sd", "baro.sd", "odom.sd"))


@pytest.mark.parametrize(("drift", "refused"), [(4.0, False), (6.0, True)])
def test_with_no_truth_a_trial_that_drifts_further_is_refused(drift, refused):
    before, after = (
        [Assessment(c, BlindScore(8, 3, d, d, 1.0, {}), None, d)] for c, d in ((1, 5.0), (0.5, drift))
    )
    assert bool(refusal(before, after)) == refused


@pytest.mark.parametrize(
    ("cost", "error", "kept"), [(0.5, 1.0, False), (1.2, 1.0, True), (0.999, 1.0, True), (0.5, 2.1, True)]
)
def test_the_starting_values_stay_unless_beaten_on_the_held_out_data(cost, error, kept):
    assert bool(refusal(assessed(1.0, 2.0), assessed(cost, error))) == kept


def assessed(cost, error):
    truth = {"t": np.arange(3.0), "e": np.zeros(3), "n": np.zeros(3)}
    return [
        Assessment(
            cost, BlindScore(6, 0, None, None, None, {}), score(truth | {"n": np.full(3, error)}, truth)
        )
    ]


def test_a_change_is_undone_if_it_harms_or_gains_in_one_stretch_alone():
    gains = {"harmful": [-0.2] * 6, "lucky": [3.0, 0, 0, 0, 0, 0], "sound": [0.1, 0.2, 0.3] * 2}

    def by_blocks(values):
        costs = -sum((np.array(gains[name]) for name in values), np.zeros(6))
        return [Assessment(costs.mean(), None, None, None, tuple((costs.sum() - costs) / 5))]

    assert supported(dict.fromkeys(gains, 1.0), by_blocks) == {"sound": pytest.approx(0.2)}


def test_a_noise_is_widened_until_the_log_speaks_against_it():
    def flat_up_to_one(values):
        return [Assessment(max(math.log(values["gnss.sd"]), 0.0), None, None)]

    for start in (0.1, 10.0):
        assert widened({"gnss.sd": 0.25}, [Axis("gnss.sd", start, 0.05, 30)], flat_up_to_one) == {
            "gnss.sd": 1.0
        }
