import numpy as np
import pytest

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.settings import Settings

ROUND = ("ekf", "conv_ekf", "ua_imm", "vb_loss", "student_t", "ua_imm", "robust_ekf", "student_t", "ekf")


@pytest.mark.parametrize("sensors", [("gnss", "gnss_velocity"), ("imu", "gnss", "gnss_velocity", "baro")])
def test_a_change_of_filter_carries_the_state_over(sensors):
    """In an outage, so that no fix could make up for a state that was lost."""
    flight = simulate("fixed_wing", 24, 1, ["outage:start=19.9,duration=inf"], sensors, 50)
    steady, changing = Estimator(Settings({"filter": "ekf"})), Estimator(Settings({"filter": "ekf"}))
    for arrival, measurement in flight.records():
        if arrival <= 20:
            steady.process(measurement, arrival)
            changing.process(measurement, arrival)
    for step, name in enumerate(ROUND, 1):
        changing.configure(changing.settings.replace({"filter": name}))
        expected, found = (each.advance(20 + 0.05 * step)[-1] for each in (steady, changing))
        assert changing.status().filter == name
        np.testing.assert_allclose(found.position, expected.position, atol=0.2)
        np.testing.assert_allclose(found.roll_pitch_yaw, expected.roll_pitch_yaw, atol=0.05)
        np.testing.assert_allclose(found.cov.diagonal()[:3], expected.cov.diagonal()[:3], rtol=0.3)
