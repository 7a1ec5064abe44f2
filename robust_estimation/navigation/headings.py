"""A bank of headings in place of a compass.

One Gaussian cannot stand for a heading that could be anything. So as soon as the vehicle moves, the
belief is copied to eight headings, and the readings vote the wrong ones out. On wheels, with an IMU
whose mounting nobody gave, each heading is also tried with the IMU facing each way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robust_estimation.navigation.alignment import turned
from robust_estimation.navigation.geodesy import wrap
from robust_estimation.navigation.methods.ekf import Ekf, Verdict
from robust_estimation.navigation.rotation import to_euler
from robust_estimation.navigation.sensors.evidence import Evidence
from robust_estimation.navigation.state import (
    MOUNT,
    NO_HEADING,
    POSITION,
    VELOCITY,
    YAW,
    State,
    attitude,
    blend,
)
from robust_estimation.navigation.status import REJECTED

HEADINGS = 8
SECTOR_SD = 0.35  # rad; a little under half the spacing
ODD_MOUNT = -4.0  # log of the prior odds that the IMU does not face forward
MOST_VOTE = 3.0  # the most that one reading can take from a log weight
OUT = -25.0  # the log weight at which a heading is dropped


class Member(NamedTuple):
    log_weight: float  # 0 for the leader
    belief: Any
    jumped: bool = False  # the fixes have jumped away from every member, and it has used none since


Bank = tuple[Member, ...]  # the leader first


def each(bank: Bank, function: Callable[[Any, Any], Any], argument: Any) -> Bank:
    if len(bank) == 1:
        return (Member(0.0, function(bank[0].belief, argument)),)
    return tuple(Member(weight, function(belief, argument), jumped) for weight, belief, jumped in bank)


def spawn(method: Ekf, bank: Bank, facings: Sequence[float], reach: float) -> Bank:
    """`facings` are the mounting yaws to try, and `reach` is how far the antenna is from the IMU."""

    def hypothesis(angle: float, facing: float, state: State) -> State:
        state = turned(angle, state).forgetting({YAW: SECTOR_SD**2})
        state = state.having({MOUNT + 1: (state.mean[MOUNT + 1] + facing,)})
        # What it did before now was worked out with a heading that may have been any other.
        return state.loosened(
            {i + axis: sd**2 for i, sd in ((POSITION, reach), (VELOCITY, 0.2)) for axis in (0, 1)}
        )

    return tuple(
        Member(ODD_MOUNT if facing else 0.0, method.edit(bank[0].belief, partial(hypothesis, angle, facing)))
        for facing in facings
        for angle in (2 * math.pi * k / HEADINGS for k in range(HEADINGS))
    )


def update(method: Ekf, bank: Bank, evidence: Evidence) -> tuple[Bank, Verdict]:
    """The verdict is that of the member that leads afterwards."""
    if len(bank) == 1:
        belief, verdict = method.update(bank[0].belief, evidence)
        return (Member(0.0, belief),), verdict
    results = [method.update(member.belief, evidence) for member in bank]
    jumped = [member.jumped for member in bank]
    most_vote = MOST_VOTE
    if evidence.sensor == "gnss":
        rejected = [verdict.outcome == REJECTED for _, verdict in results]
        jumped = [all(rejected) or (was and now) for was, now in zip(jumped, rejected, strict=True)]
        if jumped[0] or bank[0].jumped:  # a member that drifts toward such fixes is lucky, not right
            most_vote = 0.0
    best = max(verdict.log_likelihood for _, verdict in results)
    votes = [
        member.log_weight + max(verdict.log_likelihood - best, -most_vote)
        for member, (_, verdict) in zip(bank, results, strict=True)
    ]
    order = sorted(range(len(bank)), key=lambda k: -votes[k])
    ranked = (Member(votes[k] - votes[order[0]], results[k][0], jumped[k]) for k in order)
    return tuple(member for member in ranked if member.log_weight > OUT), results[order[0]][1]


def merge(method: Ekf, bank: Bank) -> Bank:
    """Members that have come to the same heading are one."""
    kept: list[tuple[float, float, Member]] = []
    for member in bank:
        state = method.state(member.belief)
        yaw, facing = to_euler(attitude(state.mean))[2], state.mean[MOUNT + 1]
        close = max(0.7 * math.sqrt(min(state.cov[YAW, YAW], SECTOR_SD**2)), 0.05)
        for k, (other_yaw, other_facing, other) in enumerate(kept):
            if abs(wrap(yaw - other_yaw)) < close and abs(wrap(facing - other_facing)) < math.pi / 4:
                weight = float(np.logaddexp(other.log_weight, member.log_weight))
                kept[k] = other_yaw, other_facing, other._replace(log_weight=weight)
                break
        else:
            kept.append((yaw, facing, member))
    members = sorted((member for _, _, member in kept), key=lambda member: -member.log_weight)
    return tuple(member._replace(log_weight=member.log_weight - members[0].log_weight) for member in members)


def single(method: Ekf, bank: Bank) -> Bank:
    """One belief in the bank's place, as vague as the bank is undecided."""
    if len(bank) == 1:
        return bank
    blended = collapse(bank, method.state)
    return each(bank[:1], method.edit, lambda _: blended)


def give_up(method: Ekf, bank: Bank) -> Bank:
    """Back to one belief with no heading, if the bank is undecided. A parked vehicle cannot decide it."""
    if collapse(bank, method.state).headed:
        return bank
    leader = method.state(bank[0].belief).forgetting({YAW: NO_HEADING})
    return each(bank[:1], method.edit, lambda _: leader)


def collapse(bank: Bank, view: Callable[[Any], State]) -> State:
    """One Gaussian for the whole bank, with the spread between the headings in its covariance."""
    if len(bank) == 1:
        return view(bank[0].belief)
    weights = np.exp([member.log_weight for member in bank])
    return blend([view(member.belief) for member in bank], weights / weights.sum())


def contenders(bank: Bank) -> Bank:
    """The members that weigh enough to show in the output."""
    return bank if len(bank) == 1 else tuple(member for member in bank if member.log_weight > -7.0)
