"""Which of a bag's topics each sensor is read from."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from robust_estimation.errors import InputError
from robust_estimation.logs.log import Topic, choice
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.sensors import KINDS, MESSAGE_TYPES, TOPICS
from robust_estimation.navigation.settings import sensor_kinds
from robust_estimation.navigation.state.model import Quantity

_BY_NAME_ONLY = ("set_pose", "source")  # their types say nothing of their purpose

# Words in a topic's name that tell against taking it for a sensor just because of its type.
_TRUTH = {"truth", "groundtruth", "gt", "mocap", "vicon", "optitrack", "p3d"}
_OUTPUT = {"filtered", "fused", "fusion", "prediction", "estimate", "estimated", "estimator", "ekf", "ukf"}
_COMMAND = {"cmd", "command", "setpoint", "target", "goal", "reference"}
_RECEIVER = {"gps", "gnss", "fix", "navsat", "ublox", "rtk"}
_WHEELS = {"wheel", "wheels", "encoder", "encoders"}
_MAVROS_ESTIMATE = "global_position/global"  # it bears the raw fix's status and covariance
_UNFIT = {
    "gnss": ({"base", "origin", "home", "datum"}, "a fixed place"),
    "baro": ({"diff", "differential", "dynamic", "pitot", "airspeed", "water", "depth"}, "another pressure"),
    "range": (
        {"front", "forward", "rear", "back", "left", "right", "side", "up"},
        "a beam that points elsewhere",
    ),
    "odom": (
        _RECEIVER | {"ins", "global", "local", "mavros", "slam", "amcl", "map"},
        "another estimator's output",
    ),
}


@dataclass
class Selection:
    chosen: dict[str, Topic] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def named(topics: Sequence[Topic], name: str) -> list[Topic]:
    """The topics of that name or, failing that, of that relative name in any namespace."""
    exact = [topic for topic in topics if topic.name.lstrip("/") == name.lstrip("/")]
    return exact or [
        topic for topic in topics if not name.startswith("/") and topic.name.endswith(f"/{name}")
    ]


def select(
    topics: Sequence[Topic], settings: Values, withheld: Collection[str], is_global: Callable[[Topic], bool]
) -> Selection:
    """The configured name if it is there, or for a built-in sensor the likeliest topic of its type.

    `withheld` topics are read only if a parameter was set to their name. `is_global` tells odometry
    whose pose is tied to the Earth, which wheels and cameras cannot know.
    """
    held = {topic for name in withheld for topic in named(topics, name)}
    free = [topic for topic in topics if topic.count]
    selection = Selection()
    sensors = {name: kind for name, kind in sensor_kinds(settings).items() if settings[f"{name}.enabled"]}
    for sensor, kind in sensors.items():
        _by_name(sensor, kind, settings[f"{sensor}.topic"], free, held, selection)
    for sensor in sensors:
        if sensor in TOPICS and sensor not in (*selection.chosen, *_BY_NAME_ONLY):
            _by_type(sensor, [topic for topic in free if topic not in held], is_global, selection)
    if not settings["imu.use_orientation"] and settings["imu.topic"] == TOPICS["imu"]:
        _prefer_raw_imu([topic for topic in free if topic not in held], selection)
    if "gnss" in selection.chosen and is_autopilot_estimate(selection.chosen["gnss"]):
        selection.warnings.append(
            f"{selection.chosen['gnss'].name} is the autopilot's estimate and not a receiver's fixes, so the"
            " result inherits its errors: record global_position/raw/fix, and read that"
        )
    fixes = [topic.name for topic in held if topic.type in MESSAGE_TYPES["gnss"]]
    placed = any(KINDS[sensors[name]].QUANTITY is Quantity.POSITION for name in selection.chosen)
    if fixes and "gnss" in sensors and not placed:
        raise InputError(
            f"{fixes[0]} is the only source of fixes, and the estimator may not see the truth:"
            f" give another truth, or allow it with -p gnss.topic:=/{fixes[0].lstrip('/')}"
        )
    return selection


def is_autopilot_estimate(topic: Topic) -> bool:
    return topic.name.endswith(_MAVROS_ESTIMATE)


def _prefer_raw_imu(topics: list[Topic], selection: Selection) -> None:
    """In mavros, imu/data holds the autopilot's own rates, with an older acceleration under their stamp."""
    chosen = selection.chosen.get("imu")
    if chosen is None or not chosen.name.endswith("imu/data"):
        return
    namespace = chosen.name.removesuffix("imu/data")
    signs = (f"{namespace}global_position/", f"{namespace}local_position/")
    of_mavros = "mavros" in _words(chosen) or any(topic.name.startswith(signs) for topic in topics)
    for topic in topics:
        if of_mavros and (topic.name, topic.type) == (f"{chosen.name}_raw", chosen.type):
            selection.chosen["imu"] = topic
            others = [line for line in selection.choices if not line.startswith("imu is read")]
            selection.choices = [choice("imu", [topic.name, chosen.name]), *others]


def _by_name(
    sensor: str, kind: str, name: str, topics: list[Topic], held: set[Topic], selection: Selection
) -> None:
    was_set = name != TOPICS.get(sensor)  # to list a further sensor is to ask for its topic
    found = named([topic for topic in topics if was_set or topic not in held], name)
    if not was_set:  # another namespace may be the truth's or another estimator's
        found = [topic for topic in found if topic.name.lstrip("/") == name or sensor in _BY_NAME_ONLY]
    fitting = [topic for topic in found if topic.type in KINDS[kind].MESSAGES]
    if fitting:
        chosen = selection.chosen[sensor] = fitting[0]
        if chosen.name.lstrip("/") != name.lstrip("/"):
            selection.choices.append(choice(sensor, [topic.name for topic in fitting]))
        if chosen in held:
            selection.warnings.append(
                f"{chosen.name} is both {sensor}.topic and what the estimate is scored against, so the score"
                " shows agreement and not accuracy: give an independent truth"
            )
    elif found:
        wanted = " or ".join(KINDS[kind].MESSAGES)
        selection.warnings.append(f"{found[0].name} is a {found[0].type}: set {sensor}.topic to a {wanted}")
    elif was_set:
        selection.warnings.append(
            f"the bag has no messages on {name}: set {sensor}.topic to one of its topics"
        )


def _by_type(
    sensor: str, topics: list[Topic], is_global: Callable[[Topic], bool], selection: Selection
) -> None:
    # A bare twist is as often a command as a reading, so only Odometry is taken for odometry unasked.
    kinds = MESSAGE_TYPES[sensor][:1] if sensor == "odom" else MESSAGE_TYPES[sensor]
    fit, unfitting = [], []
    for topic in topics:
        with_its_fix = sensor == "gnss_velocity" and topic == selection.chosen.get("gnss")  # as in px4_msgs
        if topic.type in kinds and (with_its_fix or topic not in selection.chosen.values()):
            meaning = other_meaning(sensor, topic, is_global)
            if meaning:
                unfitting.append((topic, meaning))
            else:
                fit.append(topic)
    fit = fit or [topic for topic, _ in unfitting if sensor == "gnss" and _is_last_resort(topic)]
    if fit:
        fit.sort(key=lambda topic: _likelihood(sensor, topic, selection), reverse=True)
        selection.chosen[sensor] = fit[0]
        selection.choices.append(choice(sensor, [topic.name for topic in fit]))
    else:
        selection.choices += [
            f"{topic.name} is not used as {sensor}, since it looks like {meaning}:"
            f" -p {sensor}.topic:={topic.name} uses it"
            for topic, meaning in unfitting[:3]
            if meaning not in ("the truth", "a command")
        ]


def _is_last_resort(topic: Topic) -> bool:
    """An autopilot's estimate serves, with a warning, where no fixes were recorded."""
    return is_autopilot_estimate(topic) and not _words(topic) & (_TRUTH | _COMMAND)


def _likelihood(sensor: str, topic: Topic, selection: Selection) -> tuple[int, ...]:
    """Wheels first. Then by the usual name, the other sensors' namespace, the usual word, and the rate."""
    usual, namespace = TOPICS[sensor], topic.name.rpartition("/")[0].strip("/").partition("/")[0]
    beside = any(other.name.lstrip("/").startswith(f"{namespace}/") for other in selection.chosen.values())
    words = _words(topic)
    wheels = sensor == "odom" and bool(words & _WHEELS)
    return wheels, topic.name.endswith(f"/{usual}"), beside, usual.split("/")[-1] in words, topic.count or 0


def other_meaning(sensor: str, topic: Topic, is_global: Callable[[Topic], bool] = lambda _: False) -> str:
    """What the topic looks like if not that kind of sensor, or nothing."""
    words = _words(topic)
    unfit, what = _UNFIT.get(sensor, (set(), ""))
    if words & _TRUTH:
        return "the truth"
    if words & _COMMAND:
        return "a command"
    smoothed_imu = sensor == "imu" and words & _OUTPUT == {"filtered"}
    if (words & _OUTPUT and not smoothed_imu) or is_autopilot_estimate(topic):
        return "an estimator's output"
    if sensor == "odom" and words & _WHEELS:
        unfit = unfit - {"mavros", "local"}
    if sensor == "gnss" and words & {"moving", "rover", "link"}:
        return ""
    if words & unfit or (sensor == "odom" and is_global(topic)):
        return what
    if sensor == "gnss_velocity" and not words & _RECEIVER and topic.name.lstrip("/") != "vel":
        return "another velocity than a receiver's"
    return ""


def _words(topic: Topic) -> set[str]:
    return {*re.findall(r"[a-z]+", topic.name.lower()), *re.findall(r"[a-z0-9]+", topic.name.lower())}
