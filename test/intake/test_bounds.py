import pickle

from robust_estimation.navigation.intake import Intake
from robust_estimation.navigation.measurements import Fix, Imu, Transform
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.status import Problems
from support.hostile import hostile


def size_after(duration):
    """Of all that an Intake holds, after a hostile stream and then a flood of IMU readings of one stamp."""
    imu, fix = Imu(0.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)), Fix(0.0, 47.4, 8.5, 450.0)
    records = ((k / 50, (imu if k % 2 else fix)._replace(t=k / 50)) for k in range(50 * duration))
    intake = Intake(Settings(), Problems())
    for arrival, reading in hostile(records, 0, 1.0, duration / 2):
        if not isinstance(reading, Transform):
            intake.admit(reading, arrival)
    for _ in range(40 * duration):
        intake.admit(imu._replace(t=float(duration)), float(duration))
    return len(pickle.dumps(intake))


def test_nothing_grows_with_the_length_of_the_input():
    assert size_after(700) < 300_000 > size_after(350)
