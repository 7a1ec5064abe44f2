"""Starting with no fix, and giving up what was then assumed as readings tell better.

The vehicle is assumed to start at the map's origin, facing along x. A fix, a pose in the map frame or a
heading takes the place of that assumption, and is not weighed against it.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.frames.geodesy import from_map, moved, place_of, step_between, to_map
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.frames.rotation import triple
from robust_estimation.navigation.measurements import Fix, GnssVelocity, Reading, Triple, Twist
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.snapshot import Work
from robust_estimation.navigation.start import heading
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import innovation, updated
from robust_estimation.navigation.state.invariance import from_invariant, to_invariant
from robust_estimation.navigation.state.layout import HEIGHT, POSITION, UNKNOWN_M, VELOCITY, Layout
from robust_estimation.navigation.state.model import Quantity

START_SD = 0.01  # m; the first position is exact by definition, but a covariance must be positive
UNAIDED_SD = 1.0  # m/s; an inertial velocity that is vaguer than this is measured by nothing
ANY_SPEED = 3.0  # m/s; wide, as one speed lasts for many ticks


def first(origin: Triple, state: State) -> tuple[State, MapFrame]:
    """From a blank state."""
    frame = MapFrame(origin, False, True, True, True, state.t)
    return state.forgetting(dict.fromkeys(range(VELOCITY), START_SD**2)), frame


def origin_for(fix: Triple, frame: MapFrame, state: State) -> Triple:
    """The origin that puts the vehicle at its first fix, and leaves its position in the map as it is."""
    east, north, up = to_map(frame.origin, triple(state.mean[0], POSITION))[0]
    return from_map(fix, (-east, -north, -up))


def follow_origin(work: Work, origin: Triple) -> None:
    """The map has a new origin. A vehicle that knows only its position in the map goes with it."""
    frame = work.memory.map
    if not frame.tied:
        position = to_map(frame.origin, triple(work.bank.state.mean[0], POSITION))[0]
        _carry(work, from_map(origin, position))
    work.memory.map = frame._replace(origin=origin)


def notice(work: Work, reading: Reading) -> None:
    """Prepare for a reading that is bound to the Earth."""
    kind = type(reading)
    if kind is Fix:
        if work.memory.map.assumed_position:
            _carry(work, place_of(reading.lat, reading.lon, work.bank.state.height[0]))
        release(work, Quantity.POSITION)
        release(work, Quantity.HEIGHT)
        work.memory.map = work.memory.map._replace(tied=True, changed=work.t)
    if work.memory.map.assumed_heading and (kind in (Fix, GnssVelocity) or (kind is Twist and reading.world)):
        if work.bank.state.headed[0]:
            work.bank = heading.sought_under_way(work.bank)
        work.memory.map = work.memory.map._replace(assumed_heading=False, changed=work.t)


def on_wheels(twist: Twist, own: Values, settings: Values) -> bool:
    """Whether it is a forward speed over the ground and no more. `own` are its sensor's settings."""
    afloat = own["drift_sd"] or settings["motion.wings"]
    return not (twist.world or afloat) and not any(abs(value) > 0 for value in twist.velocity[1:])


def release(work: Work, quantity: Quantity) -> None:
    """Give up the assumed position or height. What relative sensors have learnt is kept."""
    frame, translation = work.memory.map, work.setup.method.layout.translation
    if quantity is Quantity.POSITION and frame.assumed_position:
        work.memory.map, basis = frame._replace(assumed_position=False), translation[:, :2]
    elif quantity is Quantity.HEIGHT and frame.assumed_height:
        work.memory.map, basis = frame._replace(assumed_height=False), translation[:, 2:]
    else:
        return
    t, mean, cov = work.bank.state
    _renew(work, State(t, mean, cov + UNKNOWN_M**2 * basis @ basis.T))


def bound_speed(work: Work) -> None:
    """An IMU that nothing aids would lose its tilt, so the vehicle is taken to be slow on those axes."""
    state = work.bank.state
    for row in np.flatnonzero(state.inertial)[:1]:
        if axes := [i for i in range(VELOCITY, VELOCITY + 3) if state.cov[row, i, i] > UNAIDED_SD**2]:
            work.edit(partial(_slowed, axes))


def _slowed(axes: list[int], state: State) -> State:
    """It is no reading, so it does not weigh the hypotheses, and it says nothing of the heading."""
    jacobian = np.tile(np.eye(state.cov.shape[1])[axes], (len(state.mean), 1, 1))
    seen = innovation(-state.mean[:, axes], jacobian, ANY_SPEED**2 * np.eye(len(axes)))
    return from_invariant(updated(to_invariant(state), seen, seen.noise, state.inertial))


def _carry(work: Work, place: Triple) -> None:
    _renew(work, _carried(place, work.setup.method.layout, work.bank.state))


def _carried(place: Triple, layout: Layout, state: State) -> State:
    """With the likeliest hypothesis at `place`, however far, and the others around it as they were."""
    leader = triple(state.mean[0], POSITION)
    places = [moved(place, step_between(leader, triple(mean, POSITION))) for mean in state.mean]
    lift: Matrix = np.tile((place[2] - leader[2]) * layout.translation[:, HEIGHT], (len(places), 1))
    return state.shifted(lift).having({POSITION: places})


def _renew(work: Work, state: State) -> None:
    work.bank = work.bank._replace(belief=work.bank.belief.anew(state))
