"""Each sensor has its own choice of robust update, and `robust_ekf` has its gate and degrees of freedom.

A parked vehicle gives exact readings. The last is far vaguer than the estimate, so that its weight has a
closed form.
"""

import math
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2, norm

from robust_estimation import Estimator, Settings
from robust_estimation.evaluation.simulation.sensors import pressure_at
from robust_estimation.navigation.measurements import GnssVelocity, Imu, Pressure, Range, Twist
from robust_estimation.navigation.output.status import Fusion
from robust_estimation.navigation.sensors.baro import Barometer
from support.navigation import HOME, fix_at

PASCALS = pressure_at(HOME[2]) - pressure_at(HOME[2] + 1.0)  # in a metre
GRAVITY, NAN, LAST = (0.0, 0.0, 9.807), math.nan, 3.0


def cov(*sd):
    return tuple(np.diag(np.square(sd)).ravel().tolist())


def oriented(t, off, sd):
    turn = Rotation.from_rotvec((off, 0.0, 0.0)) * Rotation.from_euler("z", 1.0)
    return Imu(t, GRAVITY, (0.0, 0.0, 0.0), tuple(turn.as_quat().tolist()), cov(sd, sd, sd))


# For each part: its sensor, the vague deviation, and a reading that is `off` along its first axis.
PARTS = {
    "gnss": ("gnss", 20.0, lambda t, off, sd: fix_at(t, off + 1e-4 * t, cov=cov(sd, sd, 0.2))),
    "gnss_height": ("gnss", 20.0, lambda t, off, sd: fix_at(t, 1e-4 * t, 0.0, off, cov(0.2, 0.2, sd))),
    "rear": (
        "rear",
        20.0,
        lambda t, off, sd: fix_at(t, off + 1e-4 * t, cov=cov(sd, sd, 0.2))._replace(sensor="rear"),
    ),
    "gnss_velocity": (
        "gnss_velocity",
        2.0,
        lambda t, off, sd: GnssVelocity(t, (off, 0.0, NAN), cov(sd, sd, sd)),
    ),
    "baro": ("baro", 10.0, lambda t, off, sd: Pressure(t, pressure_at(HOME[2] + off), (PASCALS * sd) ** 2)),
    "range": ("range", 50.0, lambda t, off, sd: Range(t, 1.0 + off, sd**2)),
    "odom": ("odom", 2.0, lambda t, off, sd: Twist(t, (off, 0.0, NAN), NAN, cov(sd, sd, sd), world=True)),
    "yaw_rate": ("odom", 0.8, lambda t, off, sd: Twist(t, (0.0, NAN, NAN), off, cov(0.1, 0.1, 0.1), sd**2)),
    "orientation": ("imu", 0.2, oriented),
}
STEADY = {"sensors": ["rear"], "rear.kind": "gnss", "imu.use_orientation": True, "output.rate": 2.0}
STEADY |= {"motion.accel_noise": 0.1, "motion.climb_noise": 0.1, "robust_ekf.dof": 8.0}


def probed(part, off, settings):
    """What became of the last reading, and the estimate after it."""
    (_, vague, reading), heard = PARTS[part], []
    estimator = Estimator(Settings(STEADY | settings), heard.append)
    for k in range(1, 31):
        t = k / 10
        if part == "orientation" and k % 5:
            estimator.process(Imu(t, GRAVITY, (0.0, 0.0, 0.0)))
        if k % 10 == 1 and part not in ("gnss", "gnss_height"):
            estimator.process(fix_at(t, 1e-4 * t, cov=cov(0.2, 0.2, 0.2)))
        if k % 5 == 0 or (part == "yaw_rate" and k % 2 == 0):
            estimator.process(reading(t, off, vague) if t == LAST else reading(t, 0.0, vague / 100))
    estimate = estimator.advance(LAST + 0.6)[-1]
    estimator.finish()
    last = [each for each in heard if isinstance(each, Fusion) and each.sensor == part][-1]
    assert last.t == LAST
    return last, estimate.row[4:13]


@cache
def fitting(part, guarded):
    return probed(part, 0.0, {"integrity.enabled": guarded})


@cache
def offset(part, sigmas):
    """A reading's deviation may depend a little on its value, so the first guess is corrected."""
    guess = sigmas * fitting(part, False)[0].sd[0]
    for _ in range(2 * (part in ("baro", "range"))):
        last, _ = probed(part, guess, {"integrity.enabled": False})
        guess *= sigmas * last.sd[0] / abs(last.residual[0])
    return guess


@cache
def updated(part, sigmas, update, guarded=False, **settings):
    """What became of a reading that is off by so many deviations, and how far it moved the estimate."""
    _, before = fitting(part, guarded)
    settings |= {f"{PARTS[part][0]}.update": update, "integrity.enabled": guarded}
    last, after = probed(part, offset(part, sigmas), settings)
    assert abs(last.residual[0] / last.sd[0]) == pytest.approx(sigmas, rel=0.005)
    return last, np.linalg.norm(after - before)


def everywhere(test):
    """Each part with the filter bare, and the fixes with the integrity layer around it."""
    cases = [(part, False) for part in PARTS] + [("gnss", True)]
    marked = [pytest.param(*case, marks=[pytest.mark.slow] * (case[0] != "baro")) for case in cases]
    return pytest.mark.parametrize(("part", "guarded"), marked)(test)


@everywhere
@pytest.mark.parametrize(
    ("update", "sigmas", "weight"),
    [
        ("plain", 8.0, lambda size: 1.0),
        ("gate", 3.0, lambda size: 1.0),
        ("huber", 0.9, lambda size: 1.0),
        ("huber", 8.0, lambda size: 1.345 / 8),
        ("student_t", 3.5, lambda size: (8 + size) / (8 + 3.5**2)),
    ],
    ids=["plain", "gate", "huber near", "huber far", "student_t"],
)
def test_a_reading_has_the_weight_that_its_update_gives(part, guarded, update, sigmas, weight):
    (last, shift), (_, whole) = (
        updated(part, sigmas, update, guarded),
        updated(part, sigmas, "plain", guarded),
    )
    assert last.outcome == "used"
    assert last.weight == pytest.approx(weight(len(last.sd)), rel=0.02)
    if not guarded:  # the published mean is otherwise that of several hypotheses
        assert shift / whole == pytest.approx(last.weight, rel=0.02)


@everywhere
@pytest.mark.parametrize("update", ["gate", "student_t"])
def test_a_gate_shuts_whatever_the_other_sensors_have_chosen(part, guarded, update):
    others = {f"{sensor}.update": "plain" for sensor, _, _ in PARTS.values()}
    (last, shift), (_, whole) = (
        updated(part, 8.0, update, guarded, **others),
        updated(part, 8.0, "plain", guarded),
    )
    assert last.outcome == "rejected"
    assert last.weight < 0.05 if guarded else last.weight == 0.0
    assert shift < (0.05 if guarded else 0.001) * whole


@pytest.mark.parametrize("part", ["baro", "gnss"])
@pytest.mark.parametrize(("gate", "guarded"), [(3.0, False), (6.0, False), (2.5, True)])
def test_the_gate_is_as_wide_as_it_is_set(gate, guarded, part):
    """In two dimensions it keeps out the same share of sound readings as in one."""
    edge = math.sqrt(chi2.isf(2 * norm.sf(gate), 2)) if part == "gnss" else gate
    near = [
        updated(part, share * edge, "gate", guarded, **{"robust_ekf.gate": gate}) for share in (0.99, 1.01)
    ]
    assert [last.outcome for last, _ in near] == ["used", "rejected"]


@pytest.mark.parametrize("guarded", [False, True])
@pytest.mark.parametrize("dof", [2.0, 50.0])
def test_the_student_t_update_has_the_degrees_of_freedom_that_are_set(dof, guarded):
    last, _ = updated("baro", 2.5, "student_t", guarded, **{"robust_ekf.dof": dof})
    assert last.weight == pytest.approx((dof + 1) / (dof + 2.5**2), rel=0.02)


def test_a_covariance_that_does_not_factor_starts_the_filter_again(monkeypatch):
    sound = Barometer.innovation
    monkeypatch.setattr(
        Barometer, "innovation", lambda *given: sound(*given)._replace(noise=np.full((1, 1, 1), -1e9))
    )
    estimator = Estimator(Settings({"filter": "ekf"}))
    for reading in fix_at(1.0), Pressure(1.1, pressure_at(HOME[2])), fix_at(1.2):
        estimator.process(reading)
    assert [event.t for event in estimator.status().events if "starts again" in event.cause] == [1.1]
