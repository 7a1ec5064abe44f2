"""The managed node, taken through its states as Nav2's lifecycle manager does."""

from robust_estimation.evaluation.simulation import simulate
from robust_estimation.navigation.measurements import Fix
from support.ros import EPOCH, Probe, interfaces, positions

# isort: split
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState


def change(probe, *transitions):
    """The state after those transitions."""
    for name in transitions:
        request = ChangeState.Request(transition=Transition(id=getattr(Transition, f"TRANSITION_{name}")))
        assert probe.call(ChangeState, "estimator/change_state", request).success
    return probe.call(GetState, "estimator/get_state").current_state.label


def test_it_publishes_only_while_active_and_keeps_its_map_through_the_manager_s_reset():
    records = [record for record in simulate("car", 5, start=EPOCH).records() if record[0] < EPOCH + 5]
    with Probe() as probe:
        node = probe.start("use_sim_time:=true", executable="managed_estimator_node", without=["bond"])
        assert change(probe) == "unconfigured"
        probe.said("filter", "not active")
        steps = [
            (["CONFIGURE"], "inactive"),
            (["ACTIVATE"], "active"),
            (["DEACTIVATE", "CLEANUP"], "unconfigured"),
            (["CONFIGURE", "ACTIVATE"], "active"),
            (["ACTIVE_SHUTDOWN"], "finalized"),
        ]
        for second, (transitions, state) in enumerate(steps):
            assert change(probe, *transitions) == state
            probe.play(record for record in records if second <= record[0] - EPOCH < second + 1)
        probe.fresh_diagnostics()
        assert int(probe.entry("gnss")["used"]) == sum(isinstance(each, Fix) for _, each in records)
        origins = {
            pair.value for each in probe.diagnostics for pair in each.status[0].values if pair.key == "origin"
        }
        assert node.stop() == 0
    assert len(origins) == 1
    t = positions(probe.odometry)[0] - EPOCH
    assert [sum((second + 0.05 < t) & (t < second + 0.95)) for second in range(5)] == [0, 45, 0, 45, 0]
    assert "no bond is formed" in node.log
    assert "Traceback" not in node.log


def test_each_activation_forms_a_bond_that_beats_with_no_clock_and_ends_on_deactivation():
    status = interfaces("bond.msg").Status
    with Probe("rover") as probe:
        beats = probe.listen(status, "/rover/bond")
        where = {"ros_args": ["-r", "__ns:=/rover"], "name": "rover/estimator"}
        probe.start("use_sim_time:=true", executable="managed_estimator_node", **where)
        change(probe, "CONFIGURE")
        assert not beats
        instances = set()
        for _ in range(2):
            change(probe, "ACTIVATE")
            probe.wait(lambda: len(beats) >= 3)
            change(probe, "DEACTIVATE")
            probe.wait(lambda: not beats[-1].active)
            assert all(each.active for each in beats[:-1])
            assert {(each.id, each.heartbeat_timeout) for each in beats} == {("estimator", 4.0)}
            instances |= {each.instance_id for each in beats}
            beats.clear()
    assert len(instances) == 2
