"""A drift of the fixes looks like their slow error, or a fault of the IMU. These are the slowest caught.

The receiver is good to 1 m. A drift is judged 8 s after it began, which is within the filter's patience.
"""

import pytest

from support.navigation import trip

pytestmark = pytest.mark.slow

BEGINS, LASTS = 20.0, 8.0
REPORTED = 2.0  # m/s


@pytest.mark.parametrize(
    ("vehicle", "speed_sensors", "kept_out"),
    [
        ("car", (), 5.0),
        ("car", ("odom",), 5.0),
        ("multirotor", (), 14.0),
        ("multirotor", ("gnss_velocity",), 14.0),
    ],
)
def test_the_slowest_drifts_that_are_reported_and_kept_out(vehicle, speed_sensors, kept_out):
    journey = trip(vehicle, BEGINS + LASTS, ("imu", "gnss", *speed_sensors))
    slow, fast = (journey.run(f"drift:start={BEGINS},speed={speed}") for speed in (REPORTED, kept_out))
    told = slow.told("rejection", "gnss") + slow.told("fault", "gnss")
    assert any(event.t > BEGINS for event in told)
    assert fast.level_error[-1] < 0.1 * kept_out * LASTS
