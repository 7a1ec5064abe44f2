"""Keeping the state's idea of the receiver's wander in step with the receiver."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_estimation.navigation.measurements import Triple
from robust_estimation.navigation.sensors.evidence import Change
from robust_estimation.navigation.sensors.scatter import MEDIAN_LENGTH, Scatter
from robust_estimation.navigation.state import POSITION, SIZE, WANDER, WANDER_SD, YAW, State

LAG = 2.0  # s over which the movement of the fixes against the estimate is measured
SPACING, SAMPLES, FEWEST = 0.4, 40, 10  # s between those measurements, and how many are kept and needed
ROUGH_RECALL, CALM_RECALL = 600.0, 60.0  # s in which the figure fades, while some multipath is seen and after
WANDER_PER_WHITE = 12.0  # the most that a receiver is taken to wander, for each metre of white noise
UNDERSTATED, MOST_UNDERSTATED = 3.0, 15.0  # the least and the most, for each metre that it states
TETHER = 2.5  # deviations of wander beyond which the estimate, not the receiver, is taken to drift


class Multipath(NamedTuple):
    """Wander beyond what the receiver states, as between tall buildings.

    It shows as fixes that keep moving against the estimate by more than their white noise explains. The
    median is blind to a single jump. Smooth fixes that move so more likely show an error of the
    estimate, so the result is limited by the white noise.
    """

    offsets: tuple[tuple[float, float, float], ...] = ()  # t, east, north
    moves: tuple[float, ...] = ()  # as variance gained in a second, less the white noise's part
    sd: float = 0.0

    def due(self, t: float) -> bool:
        return not self.offsets or t - self.offsets[-1][0] >= SPACING

    def after(self, t: float, offset: Triple, scatter: Scatter, wander_time: float) -> Multipath:
        dt = t - self.offsets[-1][0] if self.offsets else math.inf
        offsets = (*(old for old in self.offsets if t - old[0] < LAG + SPACING), (t, offset[0], offset[1]))
        then, east, north = offsets[0]
        moves, found = self.moves, 0.0
        if t - then > LAG / 2:
            variance = ((offset[0] - east) ** 2 + (offset[1] - north) ** 2) / MEDIAN_LENGTH[2] ** 2
            white = max(scatter.white, scatter.excess)
            moves = (*moves[1 - SAMPLES :], (variance - 4 * white**2) / (t - then))  # twice, with a margin
        if len(moves) >= FEWEST:
            found = math.sqrt(max(sorted(moves)[len(moves) // 2], 0.0) * wander_time / 2)
        found = (
            min(found, WANDER_PER_WHITE * scatter.measured)
            if found > UNDERSTATED * min(scatter.claims)
            else 0.0
        )
        recalled = self.sd * math.exp(-dt / (ROUGH_RECALL if found else CALM_RECALL))
        return Multipath(offsets, moves, min(max(found, recalled), MOST_UNDERSTATED * scatter.claims[-1]))


def keep_in_step(deviations: Triple, all_along: bool, state: State) -> Change | None:
    """What has to be done to the state before it takes a fix that wanders by `deviations`, if anything."""
    held = state.mean[WANDER_SD : WANDER_SD + 3].tolist()
    for new, old in zip(deviations, held, strict=True):
        if not 0.8 * new < old < 1.25 * new:
            return partial(rescale, deviations, all_along)
    east, north = state.mean[WANDER : WANDER + 2].tolist()
    return tether if abs(east) > TETHER * held[0] or abs(north) > TETHER * held[1] else None


def rescale(deviations: Triple, all_along: bool, state: State) -> State:
    """The wander has changed in size: an independent part joins it, or leaves it.

    `all_along` says that the part which joins was there before, and so has misled position and heading.
    """
    mean, cov = state.mean.copy(), state.cov.copy()
    for axis, new in enumerate(deviations):
        index, old = WANDER + axis, mean[WANDER_SD + axis]
        kept = (new / old) ** 2 if new < old else 1.0
        mean[index] *= kept
        cov[index] *= kept
        cov[:, index] *= kept
        joining = new**2 - (kept * old) ** 2
        cov[index, index] += joining
        if all_along and new > old:
            cov[POSITION + axis, POSITION + axis] += joining
            cov[POSITION + axis, index] = cov[index, POSITION + axis] = cov[index, POSITION + axis] - joining
        mean[WANDER_SD + axis] = new
    growth = deviations[0] / max(state.mean[WANDER_SD], 1e-9)
    if all_along and growth > 1 and state.headed:
        cov[YAW, YAW] = max(min(cov[YAW, YAW] * growth**2, 0.4**2), cov[YAW, YAW])
    return State(state.t, mean, cov)


def renewed(share: float, state: State) -> State:
    """With this share of the level wander's variance drawn afresh, as when a satellite is lost."""
    mean, cov, level = state.mean.copy(), state.cov.copy(), slice(WANDER, WANDER + 2)
    kept = math.sqrt(1 - share)
    mean[level] *= kept
    cov[level] *= kept
    cov[:, level] *= kept
    for axis in (0, 1):
        cov[WANDER + axis, WANDER + axis] += share * mean[WANDER_SD + axis] ** 2
    return State(state.t, mean, cov)


def tether(state: State) -> State:
    """Hand the wander beyond belief to the position: dead reckoning has drifted more than it admits."""
    shift = np.zeros(SIZE)
    for axis in (0, 1):
        wander, most = state.mean[WANDER + axis], TETHER * state.mean[WANDER_SD + axis]
        excess = wander - min(max(wander, -most), most)
        shift[POSITION + axis], shift[WANDER + axis] = excess, -excess
    return state.corrected(shift, state.cov)
