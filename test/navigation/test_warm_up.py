"""After `warm_up`, no message makes a kernel compile. It needs a process in which nothing else has run."""

import subprocess
import sys
from pathlib import Path

import pytest

from robust_estimation.filters._jit import COMPILED

SCRIPT = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from robust_estimation import Estimator, Settings, SourcePrediction, Fix, play
from robust_estimation.evaluation.hills import Hills
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.methods import METHODS

def forms():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    ours = [each for each in kernels if str(each.py_func.__module__).startswith("robust_estimation")]
    return {(each.__name__, str(form)) for each in ours for form in each.signatures}

origin = (47.0, 8.0, 400.0)
base = {"terrain.map": str(Hills(origin, relief=0).write(sys.argv[1], side=3000)), "output.rate": 5}
Estimator(Settings(base)).warm_up()
ready = forms()
faults = ["spikes:start=2", "outage:start=12,duration=8", "jolt:start=8", "zeros:start=2", "silence:start=21"]
for vehicle, extra in [("car", {"motion.no_slip": True}), ("fixed_wing", {"motion.wings": True})]:
    sensors = ("imu", "gnss", "gnss_velocity", "baro", "range", "odom")
    records = []
    for record in simulate(vehicle, 25, faults=faults, sensors=sensors, imu_rate=25, origin=origin).records():
        records.append(record)
        if isinstance(record[1], Fix):
            records.append((record[0], SourcePrediction(*record[1][:5])))
    for name in METHODS:
        estimator = Estimator(Settings(base | extra | {"filter": name}), lambda record: None)
        for _ in play(records, estimator):
            estimator.forecast()
        estimator.status()
further = ("rear:gnss", "spare:imu", "vio:pose", "mag", "heading", "second:baro")  # a state of another size
simulation = simulate("car", 8, sensors=(*sensors, *further), imu_rate=25, faults=["silence:start=5"])
estimator = Estimator(Settings({"output.rate": 5} | simulation.settings))
assert list(play(simulation.records(), estimator)) and estimator.status().sensors["rear"].used
assert ready and forms() == ready, forms() - ready
"""


@pytest.mark.slow
@pytest.mark.skipif(not COMPILED, reason="nothing compiles without Numba")
def test_no_kernel_compiles_after_the_warm_up_whatever_the_filter_or_the_size_of_the_state(tmp_path):
    command = [sys.executable, "-c", SCRIPT, str(tmp_path / "map.tif")]
    root = Path(__file__).resolve().parents[2]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
