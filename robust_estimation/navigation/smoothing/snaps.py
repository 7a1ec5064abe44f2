"""Lies that the filter followed. They show when the readings snap back, and the state goes after them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Vector
from robust_estimation.navigation.integrity.jumps import ANY_SIZE
from robust_estimation.navigation.motion.noise import ProcessNoise
from robust_estimation.navigation.motion.propagation import propagate
from robust_estimation.navigation.smoothing.lineage import Link, Propagation
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import spreads
from robust_estimation.navigation.state.model import MeasurementModel, Part

SNAP = 6.0  # deviations; no sound reading is so far from a sound prediction
LONGEST_LIE = 30.0  # s for which one is looked for before a snap
LONGEST_SILENCE = 10.0  # s before a snap in which the lie must have been heard
SPACING = 1.0  # s between the starts that are tried; a lie is left out from this long before the likeliest
AGREED = 1 / 3  # the share of a snap within which the state and the readings count as together


class Lie(NamedTuple):
    device: str
    start: float
    end: float  # the stamp of the first reading after it


class _Sighting(NamedTuple):
    link: int  # its place among the links
    t: float
    nis: float
    before: Vector  # the residual before the update
    after: Vector


def followed_lies(links: Sequence[Link], noise: ProcessNoise, since: float, began: float) -> list[Lie]:
    """Those that ended after `since`, the latest first. `began` is when the filter started.

    The links are those of one hypothesis. A snap inside a later lie is that lie's start, and ends none.
    """
    lies: list[Lie] = []
    for part, sightings in _sightings(links, since - LONGEST_SILENCE).items():
        reach = math.inf
        for snap in reversed(list(_snaps(sightings))):
            if since < snap.t < reach:
                start = _start(links[: snap.link + 1], snap, noise)
                if start is None and snap.t - began < min(LONGEST_LIE, sightings[-1].t - snap.t):
                    start = -math.inf  # the first readings were wrong, as the later ones outlast them
                if start is not None:
                    lies.append(Lie(part.device, start, snap.t))
                    reach = start
    return lies


def _sightings(links: Sequence[Link], since: float) -> dict[Part, list[_Sighting]]:
    found: dict[Part, list[_Sighting]] = {}
    for index, (state, model) in enumerate(links):
        if isinstance(model, MeasurementModel) and model.innovation and model.part and state.t > since:
            later = (links[k] for k in range(index + 1, len(links)))
            after = next((link.before for link in later if not isinstance(link.event, State)), None)
            seen = model.innovation(state)
            if after is not None and seen.valid[0]:
                residual, spread = seen.residual[0], seen.noise[0] + spreads(state.cov, seen.jacobian)[0]
                nis = float(residual @ np.linalg.solve(spread, residual))
                sighting = _Sighting(index, state.t, nis, residual, model.innovation(after).residual[0])
                found.setdefault(model.part, []).append(sighting)
    return found


def _snaps(sightings: Sequence[_Sighting]) -> Iterator[_Sighting]:
    """Where the readings leapt from the state, and the state came to them before they came back to it."""
    for k, (last, snap) in enumerate(pairwise(sightings), start=1):
        size = math.hypot(*snap.before)
        believed = snap.t - last.t < LONGEST_SILENCE and math.hypot(*last.after) < AGREED * size
        if snap.nis < SNAP**2 or not believed:
            continue
        pulled, former = np.zeros_like(snap.before), snap.before
        for each in sightings[k:]:
            if math.dist(each.before, former) > size / 2:
                break
            pulled, former = pulled + each.before - each.after, each.after
            if math.hypot(*each.after) < AGREED * size:
                if pulled @ snap.before > size**2 / 2:
                    yield snap
                break


def _start(links: Sequence[Link], snap: _Sighting, noise: ProcessNoise) -> float | None:
    """The time from which dead reckoning best predicts the snap, unless a jump of any size does better."""
    starts: list[float] = []
    state: State | None = None
    for before, event in links[:-1]:
        if before.t < snap.t - LONGEST_LIE:
            continue
        if isinstance(event, Propagation) and state:
            state = propagate(state, event.over, noise)
        elif isinstance(event, MeasurementModel) and (not starts or before.t >= starts[-1] + SPACING):
            starts.append(before.t)
            state = state.joined(before) if state else before
        elif event is None:
            starts, state = [], None
    model = links[-1].event
    if state is None or not isinstance(model, MeasurementModel) or model.innovation is None:
        return None
    seen = model.innovation(state)
    spread = seen.noise + spreads(state.cov, seen.jacobian)
    nis = (seen.residual * np.linalg.solve(spread, seen.residual[:, :, None])[:, :, 0]).sum(axis=1)
    densities = np.where(seen.valid, -(nis + np.linalg.slogdet(spread)[1]) / 2, -math.inf)
    if not densities.max() > ANY_SIZE - len(snap.before) * math.log(math.hypot(*snap.before)):
        return None
    return starts[int(densities.argmax())] - SPACING
