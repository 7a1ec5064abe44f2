"""Each sensor has its own choice of robust update."""

import math

import numpy as np
import pytest

from robust_estimation.navigation import state as at
from robust_estimation.navigation.frames.mounting import Mounting
from robust_estimation.navigation.methods.robust_ekf import RobustEkf
from robust_estimation.navigation.sensors.evidence import Evidence, Observation
from robust_estimation.navigation.settings import Settings
from support.navigation import level_state

PARTS = [(name, name) for name in ("gnss", "gnss_velocity", "baro", "range", "odom")]
PARTS += [("gnss", "gnss_height"), ("odom", "yaw_rate"), ("imu", "orientation")]
PRIOR = 0.01  # variance, beside a noise of 1


def updated(part, residual, **settings):
    """How far a reading of one entry moves it, and the verdict."""

    def observe(state):
        jacobian = np.eye(1, at.SIZE, at.BARO_OFFSET)
        return Observation(residual - jacobian @ state.mean[: at.SIZE], jacobian, np.eye(1))

    settings = Settings(settings)
    method = RobustEkf(settings, Mounting(settings))
    belief, verdict = method.update(method.start(level_state(sd=PRIOR**0.5)), Evidence(part, None, observe))
    return method.state(belief).mean[at.BARO_OFFSET], verdict


def shift_for(residual, weight):
    return residual * PRIOR / (PRIOR + 1 / weight)


@pytest.mark.parametrize(("group", "part"), PARTS)
@pytest.mark.parametrize(
    ("update", "residual", "weight"),
    [
        ("plain", 30.0, 1.0),
        ("gate", 3.0, 1.0),
        ("huber", 1.0, 1.0),
        ("huber", 30.0, 1.345 / 30),
        ("student_t", 3.5, (8 + 1) / (8 + 3.5**2)),
    ],
)
def test_a_reading_has_the_weight_that_its_update_gives(group, part, update, residual, weight):
    shift, verdict = updated(part, residual, **{f"{group}.update": update, "robust_ekf.dof": 8.0})
    assert verdict.outcome == "used"
    assert verdict.weight == pytest.approx(weight, rel=0.02)
    assert shift == pytest.approx(shift_for(residual, weight), rel=0.02)


@pytest.mark.parametrize(("group", "part"), PARTS)
@pytest.mark.parametrize("update", ["gate", "student_t"])
def test_a_gate_shuts_whatever_the_other_sensors_have_chosen(group, part, update):
    others = {f"{other}.update": "plain" for other, _ in PARTS}
    shift, verdict = updated(part, 30.0, **others | {f"{group}.update": update})
    assert (shift, verdict.outcome, verdict.weight) == (0.0, "rejected", 0.0)


@pytest.mark.parametrize("gate", [3.0, 6.0])
def test_the_gate_is_as_wide_as_it_is_set(gate):
    edge = gate * math.sqrt(1 + PRIOR)
    outcomes = [
        updated("baro", share * edge, **{"robust_ekf.gate": gate})[1].outcome for share in (0.99, 1.01)
    ]
    assert outcomes == ["used", "rejected"]
