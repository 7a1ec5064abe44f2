import pickle

from robust_estimation.navigation.measurements import Fix, Imu, Transform
from robust_estimation.navigation.output.status import Problems
from support.admission import intake_for
from support.hostile import hostile

IMU, FIX = Imu(0.0, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)), Fix(0.0, 47.4, 8.5, 450.0)


def test_nothing_grows_with_the_length_of_the_input():
    intake, sizes = intake_for({}, Problems()), []
    for start in (0, 60):
        times = [start + k / 200 for k in range(12000)]
        records = ((t, (IMU if k % 2 else FIX)._replace(t=t)) for k, t in enumerate(times))
        for arrival, reading in hostile(records, 0, start + 1, start + 5):
            if not isinstance(reading, Transform):
                intake.admit(reading, arrival)
        sizes.append(len(pickle.dumps(intake)))
    assert sizes[1] < 1.1 * sizes[0]


def test_a_flood_with_one_stamp_is_not_kept():
    intake, sizes = intake_for({}, Problems()), []
    for _ in range(2):
        for _ in range(8000):
            intake.admit(IMU._replace(t=5.0), 5.0)
        sizes.append(len(pickle.dumps(intake)))
    assert sizes[1] < 1.1 * sizes[0]
