"""The estimator as a managed node, for Nav2's lifecycle manager."""

from __future__ import annotations

from collections.abc import Sequence

from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn

from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.ros import bond
from robust_estimation.ros.arguments import Source
from robust_estimation.ros.silence import Finding
from robust_estimation.ros.vehicle_node import VehicleNode


class ManagedNode(LifecycleNodeMixin, VehicleNode):
    """It publishes estimates only while it is active, and filters in every state.

    The manager takes all its nodes through cleanup when one of them dies, and that must not move the map.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        VehicleNode.__init__(self, sources)
        self._active = False
        self._bond = bond.Bond(self) if bond.Status else None
        if self._bond is None:
            self.opening_warnings.append(
                "the package bond is not installed, so no bond is formed: "
                "install it, or set the lifecycle manager's bond_timeout to 0.0"
            )
        LifecycleNodeMixin.__init__(self)

    def publish(self, estimate: Estimate) -> None:
        if self._active:
            super().publish(estimate)

    def findings(self) -> list[Finding]:
        idle = Finding("", "not active, so no estimate goes out: configure and activate this node")
        return super().findings() + ([] if self._active else [idle])

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = True
        if self._bond:
            self._bond.form()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._active = False
        if self._bond:
            self._bond.release()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_deactivate(state)
