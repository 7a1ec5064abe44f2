"""A sensor of motion that is wrong must not take the estimate away from sound fixes."""

import pytest

from robust_estimation.navigation.measurements import GnssVelocity, Imu
from support.field import START
from support.navigation import changing, trip

pytestmark = pytest.mark.slow

FAILS = 30.0  # s
NEAR = 8.0  # m, for fixes that are good to 1 m

# From the seconds since the start and the true rate about z, to what the gyro reads.
GYROS = {
    "reversed": lambda t, rate: -rate,
    "doubled": lambda t, rate: 2 * rate,
    "dies": lambda t, rate: rate if t < FAILS else 0.01 * rate,
    "its bias steps": lambda t, rate: rate + 0.05 * (t > FAILS),
}


@pytest.mark.parametrize("sensors", [("imu", "gnss"), ("imu", "gnss", "odom")], ids="+".join)
@pytest.mark.parametrize("fault", GYROS)
def test_a_car_stays_with_its_fixes_when_its_gyro_is_wrong(fault, sensors):
    def spoilt(imu):
        return imu._replace(rate=(*imu.rate[:2], GYROS[fault](imu.t - START, imu.rate[2])))

    run = trip("car", 70.0, sensors).run(changing(Imu, spoilt))
    assert run.peak(run.level_error, 10) < NEAR


@pytest.mark.parametrize(
    "false",
    [lambda e, n, u: (n, e, -u), lambda e, n, u: (1.94 * e, 1.94 * n, 1.94 * u)],
    ids=["north-east-down", "knots"],
)
def test_with_no_imu_a_false_velocity_does_not_keep_sound_fixes_out(false):
    spoilt = changing(GnssVelocity, lambda each: each._replace(velocity=false(*each.velocity)))
    run = trip("multirotor", 50.0, ("gnss", "gnss_velocity", "baro")).run(spoilt)
    assert run.rms(10) < NEAR / 2
