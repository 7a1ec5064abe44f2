"""What the IMU's own readings say: how much noise is due, and whether the vehicle is at rest."""

import numpy as np
import pytest

from robust_estimation.navigation.frames.rotation import IDENTITY
from robust_estimation.navigation.measurements import Imu
from robust_estimation.navigation.motion import rest
from robust_estimation.navigation.motion.imu_noise import FAULT_TIME, ImuNoise
from robust_estimation.navigation.motion.increment import SHOWN_ACCEL, SHOWN_GYRO, Feed, no_sums
from robust_estimation.navigation.motion.propagation import interval
from robust_estimation.navigation.motion.samples import CAPACITY, Samples
from support.navigation import PLAIN, level_state

RATE = 50
NOISE = ImuNoise(0.02, 1e-3, 0.0)


def samples(force=(0.0, 0.0, 9.81), rate=(0.0, 0.0, 0.0), force_sd=0.0, rate_sd=0.0, seconds=2):
    t = np.arange(seconds * RATE + 1) / RATE
    noise = np.random.default_rng(0).normal(size=(len(t), 6)) * np.repeat([force_sd, rate_sd], 3)
    return np.column_stack([t, np.add((*force, *rate), noise)])


def gained(rows, start=1.0, end=2.0, **noise):
    """The variance of velocity and of attitude."""
    feed = Feed(np.ascontiguousarray(rows), IDENTITY, NOISE._replace(**noise))
    (increment,) = interval([feed], start, end, False).increments.tolist()
    return increment[SHOWN_ACCEL], increment[SHOWN_GYRO]


@pytest.mark.parametrize("ends", [(1.1, 1.2), (1.013, 1.014, 1.171, 1.19), (1.25, 1.4)])
def test_sums_that_were_carried_on_give_the_same_increment_to_the_last_bit(ends):
    mounting = (0.5, -0.5, 0.5, 0.5)
    feed = Feed(samples(force_sd=2.0, rate_sd=0.5), mounting, NOISE._replace(vibration=1.0, scale=0.01))
    sums = {0: no_sums(mounting, 1.003)}
    for end in (*ends, 1.207):
        carried, anew = (interval([feed], 1.003, end, False, begun).increments for begun in (sums, None))
        np.testing.assert_array_equal(carried, anew)


def test_steady_readings_within_their_limits_add_no_noise():
    limits = {"force_limit": 40.0, "rate_limit": 4.0, "shock": 15.0}
    assert gained(samples((3.0, 2.0, 13.0), (0.1, 0.5, 0.2), 0.05, 0.01), **limits) == (0.0, 0.0)


def test_a_longer_gap_costs_more_and_no_less_for_being_crossed_in_steps():
    rows = samples()
    short, long = (np.delete(rows, slice(60, 60 + count), axis=0) for count in (10, 30))
    assert 0 < 10 * gained(short)[0] < gained(long)[0]
    assert np.add(gained(long, 1.0, 1.5), gained(long, 1.5, 2.0)) == pytest.approx(gained(long))


def test_vibration_counts_as_white_noise_of_its_own_density():
    velocity, angle = gained(samples(force_sd=2.0, rate_sd=0.1, seconds=20), 0.0, 20.0, vibration=1.0)
    assert velocity == pytest.approx(20 * 2.0**2 / RATE, rel=0.1)
    assert angle == pytest.approx(20 * 0.1**2 / RATE, rel=0.1)


def test_a_scale_error_grows_with_the_manoeuvre():
    assert gained(samples(), scale=0.01) == pytest.approx((0.0, 0.0), abs=1e-9)
    hard = gained(samples((0.0, 0.0, 29.81), (2.0, 0.0, 0.0)), scale=0.01)
    assert hard == pytest.approx((FAULT_TIME * 0.2**2, FAULT_TIME * 0.02**2))


def test_a_reading_at_its_limit_or_stuck_below_it_adds_noise():
    limits = {"force_limit": 40.0, "rate_limit": 4.0}
    velocity, angle = gained(samples((0.0, 0.0, 40.0)), **limits)
    assert velocity > 1.0 and angle == 0.0
    stuck = samples(force_sd=0.05, rate_sd=0.01)
    stuck[:, 6] = 1.0
    velocity, angle = gained(stuck, **limits)
    assert velocity == 0.0 and angle > 0.01


def test_a_sideways_blow_adds_noise_and_a_hard_pull_up_does_not():
    assert gained(samples((0.0, 20.0, 9.81)), shock=15.0)[0] > 10.0
    assert gained(samples((0.0, 0.0, 40.0)), shock=15.0)[0] == 0.0


def stillness(**readings):
    rows = samples(**{"force_sd": 0.05, "rate_sd": 0.002, **readings})
    return rest.stillness(level_state(sd=1e-3, t=2.0), 0, Feed(rows, IDENTITY, NOISE), 0.2)


@pytest.mark.parametrize(
    ("readings", "quiet", "pushed"),
    [
        ({}, True, False),
        ({"force": (0.6, 0.0, 9.81)}, False, True),
        ({"rate": (0.0, 0.0, 0.05)}, False, False),
        ({"force_sd": 1.0}, False, False),
    ],
    ids=["idling", "pulling away", "turning", "shaking"],
)
def test_rest_is_told_from_motion(readings, quiet, pushed):
    assert stillness(**readings)[:2] == (quiet, pushed)


def test_steady_travel_feels_quiet_but_is_no_rest():
    assert rest.resting(level_state(sd=0.05), 0, stillness())
    assert not rest.resting(level_state(velocity=(2.0, 0.0, 0.0), sd=0.05), 0, stillness())


def test_at_rest_the_gyro_shows_its_bias_and_the_earths_turn():
    north, up = 7.292115e-5 * np.cos(np.radians(47.4)), 7.292115e-5 * np.sin(np.radians(47.4))
    facing_north = level_state(yaw=np.pi / 2).having({PLAIN.imus[0].entry("gyro_bias"): (0.001, 0.0, 0.0)})
    still = stillness()._replace(rate=(0.003 + north, 0.0, up))
    seen = rest.zero_rate(still, Feed(samples(), IDENTITY, NOISE), 2.0, 0.2, 0.0).innovation(facing_north)
    np.testing.assert_allclose(seen.residual, [(0.002, 0.0, 0.0)], atol=1e-12)


def test_samples_are_kept_in_order_and_only_the_newest():
    kept = Samples()
    for k in [*range(CAPACITY + 10), CAPACITY + 11, CAPACITY + 10]:
        before = kept.add(Imu(float(k), (float(k), 0.0, 0.0), (0.0, 0.0, 0.0)))
    rows = kept.rows()
    assert before == CAPACITY + 9
    assert CAPACITY // 2 <= len(rows) <= CAPACITY
    assert (np.diff(rows[:, 0]) == 1).all() and (rows[:, 0] == rows[:, 1]).all()


def test_samples_that_are_stamped_in_bursts_are_spread_to_when_they_were_taken():
    kept, taken = Samples(), np.arange(1, 401) / 100
    for k, t in enumerate(taken.tolist()):
        kept.add(Imu((k // 5 + 1) / 20 - 1e-5 * (4 - k % 5), (t, 0.0, 0.0), (0.0, 0.0, 0.0)))
    np.testing.assert_allclose(kept.rows()[100:, 0], taken[100:], atol=1e-4)
