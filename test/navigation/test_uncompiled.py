"""With and without Numba the engine gives the same estimates."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from robust_estimation.filters._jit import COMPILED
from support.navigation import trip

FAULTS = ("spikes:start=3,share=0.2", "silence:start=4.5,duration=1.5", "jolt:start=4,duration=0.1")


def estimates():
    """Both motion models, the search for the heading, every common sensor and the hypotheses of faults."""
    car = trip("car", 7.0, ("imu", "gnss", "odom"), parked=2.0).run(*FAULTS)
    drone = trip("multirotor", 7.0, ("imu", "gnss", "gnss_velocity", "baro", "range"))
    both = car.estimates + drone.run(*FAULTS, **{"baro.update": "huber"}).estimates
    # With no IMU, the headings that are sought tie in weight, and rounding must not choose between them.
    wheels = trip("car", 3.0, ("gnss", "odom")).run(**{"output.rate": 20.0})
    return np.array([estimate.packed for estimate in both + wheels.estimates])


@pytest.mark.slow
@pytest.mark.skipif(not COMPILED, reason="Numba is absent or turned off")
def test_compiled_and_uncompiled_kernels_agree(tmp_path):
    paths = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    environment = os.environ | {"ROBUST_ESTIMATION_NUMBA": "0", "PYTHONPATH": paths}
    subprocess.run([sys.executable, __file__, tmp_path / "plain.npy"], env=environment, check=True)
    np.testing.assert_allclose(estimates(), np.load(tmp_path / "plain.npy"), rtol=1e-6, atol=1e-6)


if __name__ == "__main__":
    assert not COMPILED
    np.save(sys.argv[1], estimates())
