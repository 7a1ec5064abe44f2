"""Terrain-aided navigation: robust_ekf, with each range matched to a map by a beta particle filter.

robust_ekf holds the mean and covariance of the whole belief, and judges every reading but the range. While
fixes hold the position, that one Gaussian is all there is. Otherwise a cloud gives the belief its shape: it
follows each of robust_ekf's steps, and after each range its moments take the place of robust_ekf's.
"""

from __future__ import annotations

import math
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.filters.weights import effective_sample_size
from robust_estimation.navigation.alignment import blank
from robust_estimation.navigation.geodesy import metres_per_radian
from robust_estimation.navigation.measurements import Range
from robust_estimation.navigation.methods.ekf import Ekf, Verdict
from robust_estimation.navigation.methods.robust_ekf import Guarded, RobustEkf
from robust_estimation.navigation.motion.prediction import Leg, transition
from robust_estimation.navigation.mounting import NOWHERE, Mounting
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.rotation import triple
from robust_estimation.navigation.sensors.evidence import Change, Evidence
from robust_estimation.navigation.state import ATTITUDE, MAP_ERROR, MAP_OFFSET, POSITION, State, difference
from robust_estimation.navigation.status import LOST, REJECTED, USED
from robust_estimation.navigation.terrain.cloud import FEWEST, Carried, Cloud, deviation, rehearse
from robust_estimation.navigation.terrain.elevation import open_map
from robust_estimation.navigation.terrain.matching import Match, faded, footprint, match
from robust_estimation.navigation.terrain.watch import FLAT, TRUST_TIME, Watch

MOST_PARTICLES = 20_000
WIDTH, LEAST_WIDTH = 0.3, 5.0  # of a particle: in the map's cells, and in metres
FIX_TIME = 3.0  # s for which a good fix holds the position
CLOUD_TIME = 20.0  # s for which the cloud outlasts the last range
UNHEARD = -3.0  # the log likelihood of an ordinary range; one that says nothing must not sway the headings


class Terrain(NamedTuple):
    whole: Guarded
    watch: Watch = Watch()
    fixed: float = -math.inf  # when a fix last held the position
    cloud: Carried | None = None
    fallback: Guarded | None = None  # has had no range since the track was last trusted; a search starts here


class BetaPf(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter("terrain.map", "", "An elevation map: a file, or a folder of tiles.", live=False),
        Parameter("terrain.window", 12e3, "Side of the square of map in use.", "m", 200.0, 1e5, live=False),
        Parameter("terrain.map_sd", 3.0, "How far the ground lies from the map.", "m", 0.01, 100.0),
        Parameter("terrain.map_length", 200.0, "Distance over which that error changes.", "m", 1.0, 1e5),
        Parameter("terrain.geoid", 0.0, "Height of the map's sea level on the ellipsoid.", "m", -200, 200),
        Parameter("terrain.geoid_sd", 50.0, "How far that may be off; the rest is learnt.", "m", 0.01, 1e3),
        Parameter("beta_pf.beta", 0.3, "How soon a range that misfits is ignored; with 0, never.", "", 0, 1),
        Parameter("beta_pf.particles", 4000, "The most that a search uses.", "", FEWEST, MOST_PARTICLES),
        Parameter("beta_pf.least_fit", 0.5, "The share of ranges that must fit the map.", "", 0.0, 0.7),
    ]

    def __init__(self, settings: Values, mounting: Mounting) -> None:
        super().__init__(settings, mounting)
        self._map = open_map(settings["terrain.map"], settings["terrain.window"])
        self._robust = RobustEkf(settings, mounting)
        self.noise = self._robust.noise
        self._width = max(WIDTH * self._map.cell, LEAST_WIDTH)
        rehearse(blank(0.0, NOWHERE, settings), self.noise)

    def start(self, state: State) -> Terrain:
        if not state.cov[MAP_OFFSET, MAP_OFFSET]:
            state = self._unlearnt(0.0, state)
        self._map.expect(math.degrees(state.mean[POSITION]), math.degrees(state.mean[POSITION + 1]))
        return Terrain(self._robust.start(state))

    def state(self, belief: Terrain) -> State:
        return self._robust.state(belief.whole)

    def output(self, belief: Terrain) -> State:
        """What a search has found may be false, so for a while the ellipse takes in the old place too."""
        state = self._robust.output(belief.whole)
        if not (belief.watch.searches and belief.fallback):
            return state
        apart = difference(self._robust.state(belief.fallback).mean, state.mean)
        apart[POSITION + 2 :] = 0.0
        doubt = max(1 - belief.watch.fitting / TRUST_TIME, 0.0) ** 2
        return State(state.t, state.mean, state.cov + doubt * np.outer(apart, apart))

    def edit(self, belief: Terrain, change: Change) -> Terrain:
        whole, watch, fixed, cloud, fallback = belief
        whole = self._robust.edit(whole, change)
        before, after = self.state(belief), self._robust.state(whole)
        if cloud and after is not before:
            touched = np.flatnonzero(after.cov.diagonal() != before.cov.diagonal())
            cloud = None if (touched < ATTITUDE).any() else cloud.replaced(touched, after.cov)
        return Terrain(whole, watch, fixed, cloud, fallback and self._robust.edit(fallback, change))

    def predict(self, belief: Terrain, leg: Leg) -> Terrain:
        whole, watch, fixed, cloud, fallback = belief
        if cloud and leg.end - watch.t < CLOUD_TIME:
            cloud = cloud.predicted(*transition(self.state(belief), leg, self.noise)[1:])
        else:
            cloud = None
        predict = self._robust.predict
        return Terrain(predict(whole, leg), watch, fixed, cloud, fallback and predict(fallback, leg))

    def update(self, belief: Terrain, evidence: Evidence) -> tuple[Terrain, Verdict]:
        if evidence.observe and isinstance(evidence.reading, Range):
            return self._range(belief, evidence.reading)
        whole, watch, fixed, cloud, fallback = belief
        whole, verdict = self._robust.update(whole, evidence)
        state = self._robust.state(whole)
        if evidence.sensor == "gnss" and verdict.outcome == USED and deviation(state.cov) < self._width:
            return Terrain(whole, watch.trusting() if watch.searches else watch, state.t), verdict
        if verdict.recovery:  # not a linear step, so the cloud is drawn anew from the Gaussian
            cloud = None
        elif cloud and verdict.seen and verdict.weight:
            shift = difference(state.mean, self.state(belief).mean)
            cloud = cloud.corrected(verdict.seen, verdict.weight, shift)
        fallback = fallback and self._robust.update(fallback, evidence)[0]
        return Terrain(whole, watch, fixed, cloud, fallback), verdict

    def signals(self, belief: Terrain) -> dict[str, float]:
        state, watch = self.state(belief), belief.watch
        weights = belief.cloud.cloud.weights if belief.cloud else np.ones(1)
        return self._robust.signals(belief.whole) | {
            "particles.count": float(len(weights)),
            "particles.effective": float(effective_sample_size(weights)),
            "particles.spread": deviation(state.cov),
            "terrain.fit": watch.fit,
            "terrain.slope": watch.slope,
            "terrain.offset": float(state.mean[MAP_OFFSET]),
            "terrain.searches": float(watch.searches),
        }

    def notes(self, belief: Terrain) -> tuple[str, ...]:
        state, watch = self.state(belief), belief.watch
        notes = (*self._robust.notes(belief.whole), *self._map.faults)
        heard, held = state.t - watch.t < FIX_TIME, self._held(belief)
        if heard and not watch.mapped:
            if deviation(state.cov) > self._map.window / 3:
                return (
                    *notes,
                    "the position is too uncertain to search for: give a fix, or raise terrain.window",
                )
            return (*notes, "the map has no height here (a void, or past its edge), so the range is not used")
        if held or not watch.count:
            return notes
        if not heard:
            return (*notes, "there is neither a fix nor a range to the ground, so the position drifts")
        if watch.searches:
            return (
                *notes,
                "the ranges did not fit the map: the track is being sought, or is not confirmed yet",
            )
        if watch.slope < FLAT:
            return (*notes, "the ground is flat or water, which says nothing of the position, so it drifts")
        return notes

    def particles(self, belief: Terrain) -> Matrix:
        """Of equal weight. While there is no cloud, they are those that it would start with."""
        state, rng = self.state(belief), np.random.default_rng(0)
        cloud = belief.cloud.now() if belief.cloud else Cloud.single(state.cov)
        steps = cloud.resampled(max(len(cloud.weights), FEWEST), rng).split(0.0, rng).offsets[:3]
        place = triple(state.mean, POSITION)
        return np.array(place) + steps.T / (*metres_per_radian(place), 1.0)

    def _held(self, belief: Terrain) -> bool:
        return self.state(belief).t - belief.fixed < FIX_TIME

    def _range(self, belief: Terrain, reading: Range) -> tuple[Terrain, Verdict]:
        settings, state, held = self.settings, self.state(belief), self._held(belief)
        variance, map_sd = reading.variance or settings["range.sd"] ** 2, settings["terrain.map_sd"]
        foot = footprint(state, self.mounting.arm("range"), self.mounting.beam(), reading.range, variance)
        dt, watch = min(state.t - belief.watch.t, 1e6), belief.watch.heard(state.t, foot.place[2])
        travelled = max(state.speed, 0.1) * dt  # even in a hover the map's error must not be certain
        cloud = belief.cloud.now() if belief.cloud else Cloud.single(state.cov)
        # Beta cannot tell a false return while any height would fit, and the first one sets the offset.
        if foot.height_variance(cloud.cov) > 9 * (variance + map_sd**2) and not watch.steady(
            variance, travelled
        ):
            cause = "the ground's height is not known yet, and three ranges must agree on it"
            return belief._replace(watch=watch), Verdict(REJECTED, log_likelihood=UNHEARD, cause=cause)

        if not held:
            seed = settings["seed"], watch.count
            cloud = cloud.renewed(deviation(state.cov), self._width, settings["beta_pf.particles"], seed)
        cloud = faded(cloud, state, math.exp(-travelled / settings["terrain.map_length"]), map_sd)
        if found := match(cloud, foot, self._map, settings["beta_pf.beta"]):
            cloud, verdict = found.cloud, _verdict(found, state.cov)
            watch = watch.matched(dt, found, settings["beta_pf.least_fit"])
        else:
            verdict = Verdict(LOST, log_likelihood=UNHEARD, cause="the map has no height there")
            watch = watch._replace(mapped=False)
        if watch.fit < settings["beta_pf.least_fit"]:
            belief, cause = self._recover(belief._replace(watch=watch))
            return belief, verdict._replace(recovery=cause)

        cloud, shift, cov = cloud.centred()
        whole = belief.whole._replace(main=state.corrected(shift, cov))
        if held:
            return Terrain(whole, watch, belief.fixed), verdict
        fallback = belief.fallback or belief.whole
        if watch.fitting > TRUST_TIME and (deviation(cov) < 5 * self._width or not watch.searches):
            watch, fallback = watch.trusting(), whole
        return Terrain(whole, watch, belief.fixed, Carried(cloud, cloud.cov), fallback), verdict

    def _recover(self, belief: Terrain) -> tuple[Terrain, str]:
        """The ranges have stopped fitting. Unless fixes vouch for the position, that is what is wrong."""
        watch, lost = belief.watch, f"only {belief.watch.fit:.0%} of the ranges fit the map"
        if self._held(belief):
            whole = self._robust.edit(belief.whole, partial(self._unlearnt, 0.0))
            return Terrain(whole, watch.searching(), belief.fixed), f"{lost}, so its offset is learnt anew"
        fallback, reach = belief.fallback or belief.whole, watch.reach(self._map.window)
        whole = self._robust.edit(fallback, partial(self._unlearnt, reach))
        cause = f"{lost}, so the search is widened by {reach:.0f} m"
        return Terrain(whole, watch.searching(), belief.fixed, None, fallback), cause

    def _unlearnt(self, reach: float, state: State) -> State:
        """With nothing known of the map but what the parameters say, and the position loosened by `reach`."""
        settings = self.settings
        doubts = {MAP_OFFSET: settings["terrain.geoid_sd"] ** 2, MAP_ERROR: settings["terrain.map_sd"] ** 2}
        state = state.having({MAP_OFFSET: (settings["terrain.geoid"],), MAP_ERROR: (0.0,)}).forgetting(doubts)
        return state.loosened({POSITION: reach**2, POSITION + 1: reach**2})


def _verdict(found: Match, cov: Matrix) -> Verdict:
    residual, jacobian, noise = found.seen
    nis = float(residual[0] ** 2 / (jacobian @ cov @ jacobian.T + noise)[0, 0])
    outcome, cause = (USED, "") if found.weight > 0.1 else (REJECTED, "it does not fit the map")
    return Verdict(outcome, found.seen, cov, nis, found.log_likelihood, found.weight, cause)
