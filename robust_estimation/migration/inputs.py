"""robot_localization's numbered inputs, as our sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from robust_estimation.migration.nodes import Node
from robust_estimation.migration.result import Migration

_POSE = {"x", "y", "z", "roll", "pitch", "yaw"}
_SPEEDS = {"vx", "vy", "vz"}
_INERTIAL = {"vroll", "vpitch", "vyaw", "ax", "ay", "az"}


@dataclass
class Input:
    """One topic, with all that the filters fuse of it."""

    name: str  # theirs, such as odom0
    topic: str
    fused: set[str]
    absolute: bool  # neither differential nor relative
    in_map: bool  # absolute, and fused by the global filter alone
    has_gravity: bool

    @property
    def kind(self) -> str:
        return self.name.rstrip("0123456789")

    @property
    def label(self) -> str:
        return f"{self.name} ({self.topic})"


def gather(filters: Sequence[Node], world: Node | None, result: Migration) -> list[Input]:
    """Each topic once. `world` is the global filter, if there is one."""
    found: dict[tuple[str, str], Input] = {}
    for node in filters:
        for name in node.inputs:
            absolute = not any([node.flag(f"{name}_differential"), node.flag(f"{name}_relative")])
            has_gravity = node.flag(f"{name}_remove_gravitational_acceleration")
            new = Input(
                name, node.text(name), node.fused(name), absolute, absolute and node is world, has_gravity
            )
            if any(f"{new.kind}{k}" not in node.values for k in range(int(name.removeprefix(new.kind)))):
                result.drop(new.label, "It was never read, since the numbers before it have a gap.")
            elif not new.fused:
                result.drop(new.label, "Nothing of it was fused.")
            elif (old := found.setdefault((new.kind, new.topic), new)) is not new:
                old.fused |= new.fused
                old.in_map &= not new.fused & _POSE
    return list(found.values())


def is_gnss(each: Input, has_navsat: bool) -> bool:
    """Whether it is the output of navsat_transform_node, which launch files often rename."""
    topic = each.topic.lower()
    renamed = has_navsat and any(word in topic for word in ("gps", "gnss", "navsat"))
    return each.kind == "odom" and "x" in each.fused and (topic.endswith("odometry/gps") or renamed)


def carry_imus(imus: Sequence[Input], compass: bool, planar: bool, result: Migration) -> None:
    """`compass` says that navsat_transform_node took its heading from the IMU."""
    if not imus:
        result.parameters["imu.enabled"] = False
        return
    main = max(imus, key=lambda imu: len(imu.fused & _INERTIAL))
    result.parameters["imu.topic"] = main.topic
    headings = [imu for imu in imus if imu is not main and "yaw" in imu.fused and imu.absolute]
    if ("yaw" in main.fused and main.absolute) or (compass and not headings):
        result.parameters["imu.use_orientation"] = True
        result.checks.append(
            "imu.use_orientation fuses the IMU's roll, pitch and yaw. Take it out if the compass is poor."
        )
    elif main.fused & _POSE:
        result.drop(
            f"the orientation of {main.label}",
            "Its heading was not used as absolute, and tilt is found from gravity.",
        )
    if "az" in main.fused and not main.has_gravity and not planar:
        result.parameters["imu.gravity_removed"] = True
        result.checks.append(
            "imu.gravity_removed is set, since the acceleration was fused with no gravity taken out. "
            "Take it out if the IMU reads 9.8 m/s^2 at rest."
        )
    if not main.fused >= _INERTIAL:
        result.checks.append(
            f"All three turn rates and accelerations of {main.topic} are now used. "
            "`robust-estimation check` on a bag shows whether they are sound."
        )
    for imu in imus:
        if imu in headings:
            _add(result, imu, "heading")
        elif imu is not main:
            result.drop(imu.label, "One IMU drives the prediction.")


def carry_motion(inputs: Sequence[Input], planar: bool, result: Migration) -> None:
    """Odometry, twists and poses. Each becomes a velocity or a pose, and never both."""
    velocities = []
    for each in inputs:
        placed, moving = {"x", "y"} <= each.fused and each.kind != "twist", bool(each.fused & _SPEEDS)
        if placed and (each.in_map or not moving or each.kind == "pose"):
            _carry_pose(each, result)
        elif moving and each.kind != "pose":
            velocities.append(each)
            if each.fused & _POSE and each.kind == "odom":
                result.drop(
                    f"the pose of {each.label}", "Its twist is used, and the pose would count that twice."
                )
        else:
            result.drop(
                each.label,
                "It gave neither x and y nor a speed, and a part of a message cannot be fused alone. "
                "For height, give the raw readings to baro.topic or range.topic.",
            )
    if not velocities:
        result.parameters["odom.enabled"] = False
        return
    first, *others = sorted(velocities, key=lambda each: "wheel" not in each.topic.lower())
    result.parameters["odom.topic"] = first.topic
    for each in others:
        _add(result, each, "odom")
    if "vx" in first.fused and (planar or "wheel" in first.topic.lower()):
        result.parameters |= {"motion.no_slip": True, "motion.sideslip": 0.05}
        result.checks.append(
            "motion.no_slip is set for wheels. Take out all of motion if the vehicle can move sideways."
        )


def _carry_pose(each: Input, result: Migration) -> None:
    name = _add(result, each, "pose")
    result.parameters[f"{name}.frame"] = "map" if each.in_map else "own"
    if each.in_map:
        result.checks.append(
            f"{name} is taken to be in the map frame. If it has its own origin, set {name}.frame to own."
        )
    if each.kind == "odom" and not each.in_map:
        result.checks.append(
            f"{name} gives its pose. If it comes from wheels, odom.topic does better with its twist."
        )
    if each.kind == "odom" and each.fused - _POSE:
        result.drop(f"the twist of {each.label}", "Its pose is used, and the twist would count that twice.")


def _add(result: Migration, each: Input, kind: str) -> str:
    """A further sensor, under their name for it unless the other filter has taken that."""
    sensors = result.parameters.setdefault("sensors", [])
    name = f"{each.name}_local" if each.name in sensors else each.name
    sensors.append(name)
    result.parameters |= {f"{name}.kind": kind, f"{name}.topic": each.topic}
    return name
