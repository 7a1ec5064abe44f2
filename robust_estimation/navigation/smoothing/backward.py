"""The Rauch-Tung-Striebel pass along one hypothesis's descent, and the states between its steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.frames.conversions import to_euler
from robust_estimation.navigation.integrity.bank import possible
from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.motion.noise import ProcessNoise
from robust_estimation.navigation.motion.propagation import Interval, propagate, transition
from robust_estimation.navigation.smoothing.lineage import Link, Propagation
from robust_estimation.navigation.start.placing import turned
from robust_estimation.navigation.state.gaussians import State, attitude, difference
from robust_estimation.navigation.state.layout import ATTITUDE, BIASES, MOUNT, NO_HEADING, TURN, YAW
from robust_estimation.navigation.state.points import point

RIDGE = 1e-10  # added to a correlation matrix, as some entries are exact or tied to others
SMALL_TURN = 0.3  # rad; after an edit that turns a state further, its tilt errors lie along other axes


def smoothed(links: Sequence[Link], last: State, noise: ProcessNoise, antenna: Triple) -> list[State]:
    """The state before each link and after the last, given all that `last` knows."""
    states, later, tried = [last], last, False
    for before, event in reversed(links):
        if not possible(later.mean, later.cov, 0):  # the filter is about to start again
            states[-1], later = before._replace(t=later.t), before
        elif isinstance(event, Propagation):
            later = _through_propagation(before, event.over, later, noise)
        elif isinstance(event, State):
            later = _through_edit(before, event, later)
        else:
            later = before
        # In a search that was given up, the heading of this descent was only one of those tried.
        given_up = isinstance(event, State) and event.cov[0, YAW, YAW] >= NO_HEADING
        inertial = event is not None and before.inertial[0] and states[-1].inertial[0]
        tried = bool(inertial and before.headed[0] and (tried or given_up))
        if inertial and states[-1].headed[0] and (tried or not later.headed[0]):
            states.append(_with_heading(later, event, states[-1], noise, antenna))
        else:
            states.append(later.forgetting({YAW: NO_HEADING}) if tried else later)
    return states[::-1]


def between(
    start: State, end: State, event: Propagation, noise: ProcessNoise
) -> Iterator[tuple[State, Vector | None]]:
    """The wanted states. They follow the motion model, and share out what that misses of `end`."""
    missed = difference(end.mean[0], propagate(start, event.over, noise).mean[0])[None]
    growth = end.cov - start.cov
    for over, odom in event.wanted:
        share = (over.end - start.t) / (end.t - start.t)
        mean = propagate(start, over, noise).mean if share else start.mean
        yield State(over.end, mean, start.cov + share * growth).shifted(share * missed), odom


def _corrected(before: State, cross: Matrix, prior: Matrix, error: Vector, posterior: Matrix) -> State:
    """G = C prior^-1;  x += G error;  P += G (posterior - prior) G'."""
    scale = 1 / np.sqrt(np.maximum(prior.diagonal(), 1e-30))
    correlation = prior * scale * scale[:, None]
    correlation.flat[:: len(scale) + 1] = 1 + RIDGE
    gain = np.linalg.solve(correlation, (cross * scale).T).T * scale
    change = gain @ (posterior - prior) @ gain.T
    return State(before.t, before.mean, before.cov + (change + change.T) / 2).shifted((gain @ error)[None])


def _through_propagation(before: State, over: Interval, later: State, noise: ProcessNoise) -> State:
    predicted, jacobian = propagate(before, over, noise), transition(before, 0, over, noise)[0]
    if not before.headed[0]:  # as the propagation itself leaves it out
        jacobian[YAW] = jacobian[:, YAW] = 0.0
    error = difference(later.mean[0], predicted.mean[0])
    return _corrected(before, before.cov[0] @ jacobian.T, predicted.cov[0], error, later.cov[0])


def _through_edit(before: State, after: State, later: State) -> State:
    """What an edit adds to the covariance is process noise. Nothing passes through what it rewrites."""
    old, new, moved = before.cov[0], after.cov[0], difference(after.mean[0], before.mean[0])
    # An entry that was forgotten has lost its correlations.
    ties, former = np.count_nonzero(new, axis=1), np.count_nonzero(old, axis=1)
    rewritten = (2 * ties < former) | ((ties <= 1) & (new.diagonal() != old.diagonal()))
    rewritten |= (moved**2 > old.diagonal()) | (new.diagonal() <= 0)
    rewritten[ATTITUDE : YAW + 1] |= np.linalg.norm(moved[ATTITUDE : YAW + 1]) > SMALL_TURN
    kept = np.ix_(~rewritten, ~rewritten)
    sd = np.sqrt(new[kept].diagonal())
    sizes, axes = np.linalg.eigh((new - old)[kept] / sd / sd[:, None])
    added = (axes * np.maximum(sizes, 0.0)) @ axes.T * sd * sd[:, None]  # noise takes nothing away
    error = difference(later.mean[0], after.mean[0])[~rewritten]
    return _corrected(before, old[:, ~rewritten], old[kept] + added, error, later.cov[0][kept])


def _with_heading(state: State, event: object, later: State, noise: ProcessNoise, antenna: Triple) -> State:
    """A heading that was found later is carried back by the gyro. The state turns about the antenna."""
    ahead = propagate(state, event.over, noise) if isinstance(event, Propagation) else state
    angle = to_euler(attitude(later.mean[0]))[2] - to_euler(attitude(ahead.mean[0]))[2]
    bias = int(state.mean[0, BIASES]) + 5
    sd = np.sqrt(later.cov[0, YAW, YAW]) + np.sqrt(abs(state.cov[0, bias, bias])) * (later.t - state.t)
    new = turned(np.array([angle]), False, state).having({MOUNT: later.mean[:, MOUNT:TURN]})
    errors = np.zeros(state.cov.shape[:2])
    errors[0, :3] = point(state, antenna).step_to(tuple(point(new, antenna).place[0].tolist()))[0]
    return new.shifted(-errors).forgetting({YAW: sd**2})
