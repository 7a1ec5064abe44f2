"""The problems that only a whole log shows. Those that a running node can see too come from the engine."""

from __future__ import annotations

from dataclasses import dataclass, field

from robust_estimation.navigation.parameter import Value

MESSAGES = {
    "no_fixes": (
        "the log has no usable fix, so nothing says where the vehicle is: "
        "record the receiver under open sky, or give a datum and a set_pose"
    ),
    "short": (
        "the log's readings span only {span:.3g} s, too little to follow a vehicle: "
        "record a drive, and check the unit of its stamps"
    ),
    "gaps": (
        "{sensor} falls silent {count} time(s), for up to {longest:.1f} s: "
        "check its reception, its cable and the recorder's queue"
    ),
    "lost": "{sensor} holds no reading in {share:.0%} of its messages: check its view of the {view}",
    "repeats": (
        "{sensor} repeats a stamp in {share:.0%} of its messages, and each stamp is used once: "
        "check for a second publisher on its topic"
    ),
    "disowned": (
        "imu marks its acceleration or turn rate as absent (a covariance of -1) yet fills it in, "
        "so it is taken as it is: check that this is the driver's raw output"
    ),
    "tilted": (
        "imu is {posture} and has no transform, so its mounting must be found from gravity: "
        "publish it on /tf_static or set imu.rotation"
    ),
    "wander": (
        "gnss wanders by {distance:.1f} m while the vehicle stands still, though it states {sd:.2g} m: "
        "wait for it to settle under open sky, or set gnss.sd_scale to {scale:g}"
    ),
    "jumps": (
        "gnss jumps {count} time(s), by up to {largest:.0f} m: "
        "keep a robust filter, and move the antenna away from what reflects or radiates"
    ),
    "frozen": (
        "gnss repeats one position for up to {longest:.0f} s while the vehicle moves: "
        "have its driver report a lost fix as such"
    ),
    "restamped": (
        "{topic} is a copy of {original}, stamped {delay:.2f} s later: set {sensor}.topic to {original}"
    ),
}


@dataclass
class Findings:
    """`changes` are the parameter values that put the problems right."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    changes: dict[str, Value] = field(default_factory=dict)

    def add(self, kind: str, **details: object) -> None:
        self.problems.append(MESSAGES[kind].format(**details))
