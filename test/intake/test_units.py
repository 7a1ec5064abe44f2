import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Imu
from support.admission import Admitted, admit, changed

G = 9.80665


def records(vehicle="car", duration=40.0, **options):
    return list(simulate(vehicle, duration, sensors=("imu", "gnss"), imu_rate=25.0, **options).records())


def scaled(stream, force=1.0, rate=1.0):
    def change(imu):
        return imu._replace(force=tuple(force * x for x in imu.force), rate=tuple(rate * x for x in imu.rate))

    return changed(stream, Imu, change)


def last_imu(stream):
    return next(each for _, each in reversed(stream) if isinstance(each, Imu))


def assert_restored(run, stream):
    assert run.of(Imu)[-1].t == last_imu(stream).t
    np.testing.assert_allclose(run.of(Imu)[-1][1:3], last_imu(stream)[1:3], rtol=1e-5)


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
@pytest.mark.parametrize("faults", [(), ("vibration:start=0", "jolt:start=10,every=5")])
def test_real_motion_raises_no_alarm(vehicle, faults):
    run = Admitted(records(vehicle, faults=faults))
    assert not run.problems
    assert run.intake.sensors(0.0)["imu"].dropped <= (26 if faults else 0)  # a wild first reading costs 1 s


@pytest.mark.parametrize("log", ["plane", "quad_glitch"])
def test_real_aircraft_pass_untouched(shared, log):
    run = Admitted(open_log(shared / "data/logs" / log).records())
    assert not run.problems
    assert run.of(Imu) == [each for _, each in run.sent if isinstance(each, Imu)]


def test_a_flip_and_a_long_pull_are_believed():
    def imu(t):
        flipping, pulling = 5 <= t < 5.5, 10 <= t < 20
        force = 0.5 if flipping else 5 * G if pulling else G
        return Imu(t, (0.0, 0.0, force), (4 * math.pi * flipping, -0.3 * pulling, 0.0))

    run = admit(*map(imu, np.arange(1, 25, 0.02).tolist()))
    assert run.untouched() and not run.problems


@pytest.mark.parametrize("vehicle", ["car", "multirotor", "fixed_wing"])
def test_acceleration_in_g_never_passes_unconverted(vehicle):
    stream = records(vehicle)
    run = Admitted(scaled(stream, force=1 / G))
    assert set(run.problems) == {"imu_in_g"}
    assert min(math.hypot(*each.force) for each in run.of(Imu)) > 5
    assert_restored(run, stream)


@pytest.mark.parametrize("force", [(0.0, 1.0, 0.0), (0.0, 0.0, 1000.0)], ids=["sideways pull or g", "mg"])
def test_a_force_that_may_be_anything_is_withheld(force):
    run = admit(*(Imu(k / 20, force, (0.0, 0.0, 0.0)) for k in range(100)))
    assert (run.of(Imu), set(run.problems)) == ([], {"imu_no_gravity"})


@pytest.mark.parametrize("vehicle", ["car", "fixed_wing"])
def test_degrees_are_converted_once_the_track_proves_them(vehicle):
    stream = records(vehicle)
    run = Admitted(scaled(stream, rate=180 / math.pi))
    assert "imu_in_degrees" in run.problems
    assert_restored(run, stream)


def test_degrees_that_no_track_proves_are_withheld():
    run = Admitted(scaled(records("multirotor"), rate=180 / math.pi))
    assert "0.0174533" in run.problems["imu_spinning"].message
    assert run.of(Imu)[-1].t < 10


def test_the_parameters_put_both_units_right():
    stream = records()
    settings = {"imu.accel_scale": G, "imu.gyro_scale": 0.0174533}
    run = Admitted(scaled(stream, 1 / G, 180 / math.pi), settings)
    assert not run.problems
    assert_restored(run, stream)


def test_a_vehicle_that_does_spin_can_say_so():
    spinning = [Imu(k / 20, (0.0, 0.0, G), (0.0, 0.0, 9.0)) for k in range(200)]
    assert set(admit(*spinning).problems) == {"imu_spinning"}
    assert admit(*spinning, settings={"imu.check_units": False}).untouched()


def test_gravity_is_put_back_along_the_stated_orientation():
    attitude = Rotation.from_euler("xyz", (0.3, -0.2, 2.0))
    imu = Imu(1.0, (1.0, 0.0, 0.0), (0.0, 0.0, 0.0), tuple(attitude.as_quat().tolist()))
    (result,) = admit(imu, settings={"imu.gravity_removed": True}).results
    np.testing.assert_allclose(result.force, attitude.inv().apply((0, 0, G)) + imu.force)


def test_gravity_cannot_be_put_back_without_an_orientation():
    run = admit(Imu(1.0, (0.1, 0.0, 0.0), (0.0, 0.0, 0.0)), settings={"imu.gravity_removed": True})
    assert (run.results, set(run.problems)) == ([None], {"imu_no_orientation"})


def test_gravity_is_not_added_twice():
    stream = changed(records(duration=5.0), Imu, lambda imu: imu._replace(orientation=(0.0, 0.0, 0.6, 0.8)))
    run = Admitted(stream, {"imu.gravity_removed": True})
    assert set(run.problems) == {"imu_has_gravity"}
    assert max(each.force[2] for each in run.of(Imu)) < 11


def test_one_short_turn_in_degrees_is_enough_for_doubt():
    run = admit(*(Imu(k / 20, (0.0, 0.0, G), (0.0, 0.0, 12.0 * (40 <= k < 80))) for k in range(200)))
    assert set(run.problems) == {"imu_spinning"}
    assert run.of(Imu)[-1].t < 4.5


def test_an_imu_that_sticks_is_withheld_until_it_moves_again():
    stream = records()
    last = next(each for t, each in stream if t >= 20 and isinstance(each, Imu))
    run = Admitted(changed(stream, Imu, lambda imu: last._replace(t=imu.t) if 20 <= imu.t < 30 else imu))
    passed = np.array([imu.t for imu in run.of(Imu)])
    assert list(run.problems) == ["imu_stuck"]
    assert not ((passed > 22.5) & (passed < 30)).any()
    assert (passed >= 30).sum() == sum(isinstance(each, Imu) and each.t >= 30 for _, each in stream)


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_an_imu_with_no_noise_may_repeat_itself(vehicle):
    stream = records(vehicle, noise=0.0)
    last = last_imu(stream)
    stream += [(last.t + k / 25, last._replace(t=last.t + k / 25)) for k in range(1, 100)]
    assert Admitted(stream).untouched()
