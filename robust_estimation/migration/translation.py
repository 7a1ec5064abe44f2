"""One filter, or two with navsat_transform_node, as the parameters of our one node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.migration.inputs import carry_imus, carry_motion, gather, is_gnss
from robust_estimation.migration.nodes import Node, read_nodes
from robust_estimation.migration.reasons import reason
from robust_estimation.migration.result import Migration
from robust_estimation.navigation.settings import Settings

_FRAMES = ("map", "odom", "base_link")


def migrate(paths: Sequence[Path]) -> Migration:
    nodes, result = read_nodes(paths), Migration()
    filters = [node for node in nodes if node.inputs]
    if not filters:
        raise InputError(
            f"{', '.join(map(str, paths))} sets no input such as odom0 or imu0: give the parameter file of "
            "ekf_node or ukf_node, and after it that of navsat_transform_node if it has its own"
        )
    local = _only([node for node in filters if _is_local(node)], "filters for the odom frame")
    world = _only([node for node in filters if not _is_local(node)], "filters for the map frame")
    navsat = _only([node for node in nodes if node.is_navsat], "nodes like navsat_transform_node")
    filters = [node for node in (world, local) if node]

    planar = _carry_output(filters, local, world, result)
    inputs = gather(filters, world, result)
    others = [each for each in inputs if not is_gnss(each, navsat is not None)]
    compass = navsat is not None and not any([navsat.flag("use_odometry_yaw"), navsat.flag("wait_for_datum")])
    carry_imus([each for each in others if each.kind == "imu"], compass, planar, result)
    carry_motion([each for each in others if each.kind != "imu"], planar, result)
    _carry_gnss(navsat, len(inputs) - len(others), result)

    for node in nodes:
        if node not in (*filters, navsat):
            result.drop(node.name, "It is no node of robot_localization. Keep its parameters where they are.")
            continue
        if node.flag("use_sim_time"):
            result.parameters["use_sim_time"] = True
        for key in node.unread:
            result.drop(key, reason(key))
    return result


def _is_local(node: Node) -> bool:
    odom = node.text("odom_frame", "odom")
    return node.text("world_frame", odom) == odom


def _only(nodes: Sequence[Node], what: str) -> Node | None:
    if len(nodes) > 1:
        names = ", ".join(node.name for node in nodes)
        raise InputError(
            f"there are {len(nodes)} {what} ({names:.200}): give the nodes of one robot at a time"
        )
    return nodes[0] if nodes else None


def _carry_output(filters: Sequence[Node], local: Node | None, world: Node | None, result: Migration) -> bool:
    """Rate, frames and transforms, as in the first filter. Returns whether the output is planar."""
    given = [
        {
            "frequency": node.number("frequency", 30.0),
            "two_d_mode": node.flag("two_d_mode"),
            **{f"{frame}_frame": node.text(f"{frame}_frame", frame).lstrip("/") for frame in _FRAMES},
        }
        for node in filters
    ]
    for key, value in given[0].items():
        if given[-1][key] != value:
            result.drop(f"{key} of {filters[-1].name}", f"One node has one value, that of {filters[0].name}.")
    values = {"output.rate": given[0]["frequency"]}
    values |= {
        f"frames.{name}": given[0][f"{name}_frame"] for name in _FRAMES if given[0][f"{name}_frame"] != name
    }
    try:
        Settings(values)
    except InputError as error:
        raise InputError(
            f"{filters[0].path}: frequency or a frame of {filters[0].name} does not fit: {error}"
        ) from None
    result.parameters |= values
    if given[0]["two_d_mode"]:
        result.parameters["output.planar"] = True
    _carry_transforms(local, world, result)
    return bool(given[0]["two_d_mode"])


def _carry_transforms(local: Node | None, world: Node | None, result: Migration) -> None:
    from_odom, from_map = (node is not None and node.flag("publish_tf", True) for node in (local, world))
    if not from_odom and not from_map:
        result.parameters["output.tf"] = False
    if local and from_map and not from_odom:
        result.drop(
            f"the output of {local.name}", "Another node gives odom -> base_link, and goes on doing so."
        )
    elif local:
        result.parameters["output.odom"] = True
        result.checks.append(
            "The continuous pose is on odometry/local, and the pose in the map on odometry/filtered. "
            "Point Nav2's odom_topic at odometry/local."
        )
    if from_odom and not from_map:
        result.checks.append(
            "This node also publishes map -> odom. If AMCL or SLAM does so now, turn that transform off, "
            "and list its pose under sensors with kind: pose and frame: map."
        )


def _carry_gnss(navsat: Node | None, receivers: int, result: Migration) -> None:
    if not navsat and not receivers:
        result.parameters["gnss.enabled"] = False
        return
    result.parameters["gnss.topic"] = "gps/fix"
    result.checks.append(
        "The fixes themselves take the place of odometry/gps. If your launch file remaps gps/fix, "
        "put that topic in gnss.topic."
        + " List each further receiver under sensors, with kind: gnss and its topic."
        * (receivers > 1)
    )
    if navsat is None:
        result.checks.append(
            "navsat_transform_node's datum and yaw offset were not found: give its file too."
        )
        return
    if result.parameters.get("imu.use_orientation"):
        offset = navsat.number("yaw_offset") + navsat.number("magnetic_declination_radians")
        if offset:
            result.parameters["imu.yaw_offset"] = round(math.remainder(offset, math.tau), 6)
    elif "heading" in result.parameters.values():
        for key in ("yaw_offset", "magnetic_declination_radians"):
            if navsat.number(key):
                result.drop(key, "Give the heading sensor this angle as its own mounting.")
    if navsat.flag("wait_for_datum"):
        _carry_datum(navsat, result)


def _carry_datum(navsat: Node, result: Migration) -> None:
    if "datum" not in navsat.values:
        result.drop(
            "wait_for_datum", "The first good fix is the origin, until the service datum sets another."
        )
        return
    lat, lon, yaw = navsat.numbers("datum", 3)
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(
            f"{navsat.path}: datum is not on the Earth: give latitude, then longitude, in degrees"
        )
    result.parameters["datum"] = [lat, lon, 0.0]
    result.checks.append(
        "The third number of datum is now the origin's height in metres. Put in that of your site."
    )
    if yaw:
        result.drop(
            "the heading of datum", "The map's x axis always points east, so a map saved before is turned."
        )
