"""Two receivers on one topic, and which of them to follow.

Where their frames differ, that settles it. Otherwise the slower one's fixes stand out from their
neighbours by the same vector each time, at a steady beat, and between the other's fixes rather than in
their place. Outliers, bursts and noise do not do all three, and so pass on to the filter.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Fix

_METRES_PER_DEGREE = 111195.0  # on a sphere, which will do for fixes seconds apart
_HEIGHT_WEIGHT = 0.5
_SILENCE = 2.5  # s after which the other receiver's fixes are better than none
_SEARCH_EVERY = 2.0  # s
_HISTORY = 40.0  # s
_BEATS = 8  # of the second receiver, before it is believed
_LEAST_TIME = 3.0  # s for which it must have spoken
_LEAST_APART = 0.5  # m
_UNSTATED_SD = 1.5  # m
_LABELLED = 7  # the newest fixes, which are shared out between the receivers in every possible way
_LABELS = np.array(list(itertools.product((0.0, 1.0), repeat=_LABELLED))[:-1])

Point = tuple[float, float, float, float, float]  # t, east, north, weighted height, horizontal sd


class Receivers:
    def __init__(self, report: Reporter) -> None:
        self._report = report
        self._points: deque[Point] = deque(maxlen=400)
        self.restart()

    def restart(self) -> None:
        self.latest: Point | None = None  # of the receiver that is followed
        self._points.clear()
        self._previous: Fix | None = None
        self._places: deque[tuple[float, float]] = deque(maxlen=_BEATS)
        self._frame: str | None = None
        self._other_frame: str | None = None
        self._frame_heard = self._searched = self._stood_out = self._found = -math.inf
        self._apart: Vector | None = None  # from the receiver that is followed to the other

    def is_other_frame(self, fix: Fix) -> bool:
        return fix.frame != self._frame and fix.t - self._frame_heard <= _SILENCE

    def follows(self, fix: Fix) -> bool:
        if self.is_other_frame(fix):
            self._other_frame = fix.frame
            return False
        if fix.frame == self._frame and self._other_frame is not None:
            frames = f"frames {self._frame!r:.40} and {self._other_frame!r:.40}"
            self._report("two_receivers", fix.t, evidence=frames)
        self._frame, self._frame_heard, self._other_frame = fix.frame, fix.t, None
        place = fix.lat, fix.lon
        if not self._places or place != self._places[-1]:
            self._places.append(place)
        elif self._places.count(place) == 1:  # a copy of a fix on the move is no second track
            return self.latest is self._points[-1]
        point = self._point(fix)
        self._points.append(point)
        if len(self._points) > 2 and _may_stand_out(self._points[-3], self._points[-2], point):
            self._stood_out = fix.t
        suspected = self._apart is not None or self._stood_out > self._searched
        if suspected and fix.t - self._searched >= _SEARCH_EVERY:
            self._search(fix.t)
        if self._apart is not None and self._is_other_track(self._apart):
            return False
        self.latest = point
        return True

    def _point(self, fix: Fix) -> Point:
        """Each step is scaled where it is taken, so the track holds at any latitude and distance."""
        east = north = height = 0.0
        if (previous := self._previous) is not None:
            _, east, north, height, _ = self._points[-1]
            across = _METRES_PER_DEGREE * math.cos(math.radians((fix.lat + previous.lat) / 2))
            east += ((fix.lon - previous.lon + 180) % 360 - 180) * across
            north += (fix.lat - previous.lat) * _METRES_PER_DEGREE
        self._previous = fix
        sd = _UNSTATED_SD if fix.cov is None else math.sqrt(max(fix.cov[0], fix.cov[4]))
        return fix.t, east, north, height if math.isnan(fix.alt) else _HEIGHT_WEIGHT * fix.alt, sd

    def _search(self, t: float) -> None:
        self._searched = t
        while self._points[0][0] < t - _HISTORY:
            self._points.popleft()
        points = np.array(sorted(self._points, key=itemgetter(0)))
        apart = _second_track(points) if len(points) > 2 * _BEATS else None
        if apart is not None:
            keep_side = self._apart is not None and apart @ self._apart < 0
            self._apart, self._found = -apart if keep_side else apart, t
            distance = math.hypot(apart[0], apart[1], apart[2] / _HEIGHT_WEIGHT)
            self._report("two_receivers", t, evidence=f"their fixes lie {distance:.1f} m apart")
        elif t - self._found > _HISTORY:
            self._apart = None

    def _is_other_track(self, apart: Vector) -> bool:
        if len(self._points) < _LABELLED:
            return False
        return bool(_share_out(np.array([self._points[k] for k in range(-_LABELLED, 0)]), apart)[-1])


def _may_stand_out(before: Point, point: Point, after: Point) -> bool:
    """A quick look, which spares a healthy receiver the search."""
    if not before[0] < point[0] < after[0]:
        return True
    share = (point[0] - before[0]) / (after[0] - before[0])
    (_, a, b, c, first_sd), (_, x, y, z, sd), (_, d, e, f, last_sd) = before, point, after
    apart = math.hypot(x - a - share * (d - a), y - b - share * (e - b), z - c - share * (f - c))
    return apart > _LEAST_APART and apart > 1.5 * min(first_sd, sd, last_sd)


def _share_out(points: Matrix, apart: Vector) -> Vector:
    """1 for each point that lies `apart` from the track, such that the track is smoothest."""
    points = points - points[-1]
    smooth, _ = np.linalg.qr(np.vander(points[:, 0], 3))
    paths = points[:, 1:4] @ apart / (apart @ apart) - _LABELS
    return _LABELS[np.square(paths - paths @ smooth @ smooth.T).sum(axis=1).argmin()]


def _excursions(points: Matrix) -> tuple[Matrix, Matrix]:
    """For all points but the ends: the offset from the line between its neighbours, and that line."""
    t, place = points[:, 0], points[:, 1:4]
    chords = place[2:] - place[:-2]
    shares = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-6)
    return place[1:-1] - place[:-2] - chords * shares[:, None], chords


def _second_track(points: Matrix) -> Vector | None:
    """The vector from the receiver to follow to a second one, if points in order of time show one."""
    excursions, chords = _excursions(points)
    sizes, sd = np.linalg.norm(excursions, axis=1), points[1:-1, 4]
    least = max(_LEAST_APART, 1.5 * sd.min())
    clear = np.flatnonzero(sizes > least)
    if len(clear) < _BEATS:
        return None
    for candidate in sorted(clear[-4:], key=lambda k: -sizes[k]):
        apart = excursions[candidate]
        for _ in range(2):
            alike = np.flatnonzero(_near(excursions, apart))
            apart = excursions[alike].mean(axis=0)
        if not _keeps_a_beat(points[:, 0], alike + 1):
            continue
        rest = np.linalg.norm(_excursions(np.delete(points, alike + 1, axis=0))[0], axis=1)
        rest_is_smooth = np.count_nonzero(rest > 0.7 * np.linalg.norm(apart)) < len(alike) / 2
        if not rest_is_smooth or np.median(_beyond_jitter(excursions[alike], chords[alike])) < least:
            continue
        opposite = np.flatnonzero(_near(excursions, -apart))
        if len(opposite) < 0.8 * len(alike) or np.diff(alike[-_BEATS:]).mean() > 2.2:
            return apart  # the faster receiver is followed
        if not math.isclose(mine := np.median(sd[opposite]), its := np.median(sd[alike]), rel_tol=0.2):
            return apart if mine < its else -apart  # or else the more accurate
        onset = min(alike[0], opposite[0])
        return -apart if _share_out(points[onset : onset + _LABELLED], apart)[0] else apart  # or the first
    return None


def _near(excursions: Matrix, apart: Vector) -> NDArray[np.bool_]:
    return np.square(excursions - apart).sum(axis=1) <= 0.25 * (apart @ apart)


def _keeps_a_beat(t: Vector, chosen: NDArray[np.intp]) -> bool:
    """Whether the chosen fixes have come at a steady rate since they began, on top of the others' rate."""
    if len(chosen) < _BEATS:
        return False
    steps, since = np.diff(t[chosen]), t[-1] - t[chosen[0]]
    beat = float(np.median(steps))
    if since < _LEAST_TIME or steps[np.abs(steps - beat) < 0.4 * beat].sum() < 0.7 * (since - beat):
        return False
    period = np.median(np.diff(np.delete(t, chosen)[chosen[0] - 1 :]))
    return bool(np.median(t[chosen + 1] - t[chosen - 1]) <= 1.5 * period)


def _beyond_jitter(excursions: Matrix, chords: Matrix) -> Vector:
    """The part of each excursion that is left once uneven stamps or a fix sent twice are allowed for.

    Those move a fix along the track, by up to the distance to a neighbour.
    """
    along = (excursions * chords).sum(axis=1) / np.maximum(np.square(chords).sum(axis=1), 1e-12)
    return np.linalg.norm(excursions - np.clip(along, -0.5, 0.5)[:, None] * chords, axis=1)
