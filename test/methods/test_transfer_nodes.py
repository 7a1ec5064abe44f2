"""The source and the target as two processes over DDS, started from the preset of the launch file."""

import signal

import numpy as np
import pytest

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.sensors import TOPICS
from support.receivers import errors, fixes, rmse, run
from support.ros import EPOCH, Probe, seconds

# isort: split
from sensor_msgs.msg import NavSatFix

from robust_estimation.ros.player import Player

DRIVE = simulate("car", 110, start=EPOCH)
TARGET = fixes(DRIVE, 10.0, dof=3, seed=1)
GOOD, WRONG = (fixes(DRIVE, 3.0, dof=3, seed=2, east=east, frame="mast") for east in (0.0, 50.0))


class Pair:
    """Each fix waits for the answer to the one before, so the speed of the machine does not matter."""

    def __init__(self, probe):
        self.probe = probe
        self.filtered = probe.listen(NavSatFix, "gps/filtered")
        self.predictions = probe.listen(NavSatFix, "source/prediction")
        probe.start("use_sim_time:=true", "output.rate:=5", config="transfer")
        self.ours = probe.player([TARGET[0][1]])
        self.theirs = Player(probe.node, topics=TOPICS | {"gnss": "source/gps/fix"})
        self.theirs.advertise([GOOD[0][1]])

    def start_source(self):
        probe = self.probe
        self.source = probe.start(
            "use_sim_time:=true", config="transfer", executable="source_node", name="source"
        )
        probe.wait(self.theirs.matched)
        probe.meet()

    def play(self, start, end, source=None):
        heard_before, in_touch = self._predictions_heard(), not source
        for k in range(5 * start, 5 * end):
            t, fix = TARGET[k]
            self.ours.set_clock(t)
            self.ours.send(fix)
            if source:
                self.theirs.send(source[k][1])
            self.probe.settle()
            if not in_touch and self.predictions and seconds(self.predictions[-1]) > t:
                self.probe.fresh_diagnostics()  # only these tell when the two nodes have found each other
                in_touch = self._predictions_heard() > heard_before
        self.probe.fresh_diagnostics()

    def _predictions_heard(self):
        return int(self.probe.entry("source")["received"])

    def track(self):
        rows = np.array([(seconds(m), m.latitude, m.longitude, m.altitude) for m in self.filtered])
        return dict(zip(("t", "lat", "lon", "alt"), rows.T, strict=True))


def test_a_source_helps_is_killed_returns_and_is_refused_when_it_lies():
    alone = run(TARGET, "student_t")[0]
    with Probe() as probe:
        pair = Pair(probe)
        pair.start_source()
        pair.play(0, 35, GOOD)
        assert pair.predictions[-1].header.frame_id == "mast"
        published = dict(probe.node.get_publisher_names_and_types_by_node("source", "/"))
        assert set(published) - {"/rosout", "/parameter_events", "/diagnostics"} == {"/source/prediction"}

        pair.source.stop(signal.SIGKILL)
        pair.play(35, 45)
        assert "source is silent" in probe.entry("filter")["message"]

        pair.start_source()
        pair.play(45, 75, GOOD)
        assert float(probe.entry("filter")["source.share"]) == pytest.approx(1.0, abs=0.1)

        pair.source.stop(signal.SIGKILL)
        pair.play(75, 82)
        pair.start_source()
        pair.play(82, 105, WRONG)
        assert "source disagrees" in probe.entry("filter")["message"]
        assert probe.entry("source")["level"] > 0
        track = pair.track()

    for span in ((5, 35), (50, 75)):
        assert rmse(track, DRIVE, *span) < 0.75 * rmse(alone, DRIVE, *span)
    assert rmse(track, DRIVE, 82, 104) < 1.05 * rmse(alone, DRIVE, 82, 104)
    steps = [
        np.hypot(*np.diff(errors(each, DRIVE)[abs(each["t"] - EPOCH - 40) < 5], axis=0).T)
        for each in (track, alone)
    ]
    assert steps[0].max() < steps[1].max() + 1.0
