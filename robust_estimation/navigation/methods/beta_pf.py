"""Terrain-aided navigation: robust_ekf, with each range matched to a map by a beta particle filter.

Each hypothesis is a Gaussian, which robust_ekf propagates and updates with every reading but the range. While
it is tight against the map's cells, that is all there is. Otherwise a cloud gives it its shape: the cloud
follows each of robust_ekf's steps, and after each range its moments take the place of the Gaussian's.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.filters.weights import effective_sample_size
from robust_estimation.navigation.frames.geodesy import metres_per_radian
from robust_estimation.navigation.frames.rotation import triple
from robust_estimation.navigation.measurements import Range
from robust_estimation.navigation.methods.belief import Belief
from robust_estimation.navigation.methods.ekf import Judgement
from robust_estimation.navigation.methods.robust_ekf import RobustEkf
from robust_estimation.navigation.motion.propagation import Interval, propagate, transition
from robust_estimation.navigation.output.status import LOST, REJECTED, USED
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.sensors.range import Rangefinder
from robust_estimation.navigation.state.gaussians import Change, Mask, State, difference
from robust_estimation.navigation.state.innovation import Innovation, updated
from robust_estimation.navigation.state.layout import ATTITUDE, POSITION, YAW, Block
from robust_estimation.navigation.state.model import MeasurementModel, Quantity, UpdateResult
from robust_estimation.navigation.terrain import survey
from robust_estimation.navigation.terrain.cloud import FEWEST, HORIZONTAL, Carried, Cloud, deviation
from robust_estimation.navigation.terrain.elevation import open_map
from robust_estimation.navigation.terrain.matching import Footprint, Ground, Match, faded, footprint, match
from robust_estimation.navigation.terrain.watch import FLAT, TRUST_TIME, Watch, refitted
from robust_estimation.navigation.vehicle import METHOD, Vehicle

MOST_PARTICLES = 20_000
WIDTH, LEAST_WIDTH = 0.3, 5.0  # of a particle: in the map's cells, and in metres
SHRUNK = 0.5  # widths of a particle within which a cloud is no better than its Gaussian
SETTLED = 5.0  # widths within which a search has come down to one place
VAGUE = 8.0  # widths beyond which a hypothesis costs too many particles, unless it is the likeliest
SURVEY_STEP = 3.0  # widths by which the survey shifts the map, which is about one cell
LIKELY = 0.5  # the credit from which the map is more likely right than wrong
LASTING = 20.0  # s after which a hypothesis is worth a cloud, though it be unlikely
FIX_TIME = 3.0  # s for which a good fix holds the position
CLOUD_TIME = 20.0  # s for which a cloud outlasts the last range
LEAST_SPEED = 0.1  # m/s; even in a hover the map's error must not be certain
UNKNOWN_GROUND = 3.0**2  # the ground's height is unknown while its variance is this many times a range's
BELIEVED = 0.1  # the weight below which a range counts as rejected


class Track(NamedTuple):
    """What one hypothesis keeps beside its Gaussian."""

    since: float  # the time of its first range
    fit: float  # the share of the last ranges that fitted it
    cloud: Carried | None = None


class BetaPf(RobustEkf):
    PARAMETERS = (
        Parameter("terrain.map", "", "An elevation map: a file, or a folder of tiles.", live=False),
        Parameter("terrain.window", 12e3, "Side of the square of map in use.", "m", 200.0, 1e5, live=False),
        Parameter("terrain.map_sd", 3.0, "How far the ground lies from the map.", "m", 0.01, 100.0),
        Parameter("terrain.map_length", 200.0, "Distance over which that error changes.", "m", 1.0, 1e5),
        Parameter("terrain.geoid", 0.0, "Height of the map's sea level on the ellipsoid.", "m", -200, 200),
        Parameter("terrain.geoid_sd", 50.0, "How far that may be off; the rest is learnt.", "m", 0.01, 1e3),
        Parameter("beta_pf.beta", 0.3, "How soon a range that misfits is ignored; with 0, never.", "", 0, 1),
        Parameter("beta_pf.particles", 4000, "The most that a search uses.", "", FEWEST, MOST_PARTICLES),
        Parameter("beta_pf.least_fit", 0.5, "The share of ranges that must fit the map.", "", 0.0, 0.7),
    )

    def __init__(self, settings: Values, vehicle: Vehicle) -> None:
        super().__init__(settings, vehicle)
        self._map, own = (
            open_map(settings["terrain.map"], settings["terrain.window"]),
            self.layout.slices[METHOD],
        )
        sd, length = settings["terrain.map_sd"], settings["terrain.map_length"]
        self._ground = Ground(self._map, own["map_offset"].start, own["map_error"].start, sd, length)
        self._width = max(WIDTH * self._map.cell, LEAST_WIDTH)

    def states(self) -> list[Block]:
        settings = self.settings
        return [
            Block(
                "map_offset",
                [settings["terrain.geoid_sd"]],
                mean=settings["terrain.geoid"],
                anchor=[(0, 0, 1)],
            ),
            Block(
                "map_error", [settings["terrain.map_sd"]]
            ),  # it changes at each range, by the distance flown
        ]

    def edit(self, belief: Belief, change: Change) -> Belief:
        """A cloud is given up if the change is to the uncertainty of its position or velocity."""
        state, clouds = change(belief.state), {}
        for row, cloud in _clouds(belief).items():
            touched = np.flatnonzero(state.cov[row].diagonal() != belief.state.cov[row].diagonal())
            clouds[row] = None if (touched < ATTITUDE).any() else cloud.replaced(touched, state.cov[row])
        return _with(belief, state, clouds)

    def propagate(self, belief: Belief, interval: Interval) -> Belief:
        state, clouds = belief.state, {}
        if belief.shared is None:
            self._map.expect(math.degrees(state.mean[0, POSITION]), math.degrees(state.mean[0, POSITION + 1]))
            belief = belief._replace(shared=Watch())
        for row, cloud in _clouds(belief).items():
            jacobian, gained = transition(state, row, interval, self.noise)
            if not state.headed[row]:  # too vague to linearise about
                jacobian[YAW] = jacobian[:, YAW] = gained[YAW, YAW] = 0.0
                jacobian[YAW, YAW] = 1.0
            clouds[row] = (
                cloud.predicted(jacobian, gained) if interval.end - belief.shared.t < CLOUD_TIME else None
            )
        return _with(belief, propagate(state, interval, self.noise), clouds)

    def update(
        self, belief: Belief, model: MeasurementModel, seen: Innovation, used: Mask
    ) -> tuple[Belief, Vector]:
        noise, weights = self.weighed(belief, model, seen, used)
        state, clouds = updated(belief.state, seen, noise, weights > 0), {}
        for row, cloud in _clouds(belief).items():
            if weights[row] > 0:
                shift = difference(state.mean[row], belief.state.mean[row])
                cloud = cloud.corrected(seen.residual[row], seen.jacobian[row], noise[row], shift)
                clouds[row] = None if self._tight(state.cov[row], SHRUNK) else cloud
        if model.part and model.part.quantity is Quantity.POSITION:
            watch = _watch(belief)
            fixed = state.t if weights[0] and self._tight(state.cov[0]) else watch.fixed
            belief = belief._replace(shared=watch._replace(offered=state.t, fixed=fixed))
        return _with(belief, state, clouds), weights

    def judge(self, belief: Belief, model: MeasurementModel) -> Judgement | None:
        if model.innovation and model.part and isinstance(model.reading, Range):
            sensor = self.vehicle.sensors[model.part.sensor]
            if isinstance(sensor, Rangefinder):
                return self._range(belief, sensor, model.reading)
        return super().judge(belief, model)

    def map_reach(self, belief: Belief) -> float:
        """It is 0 until the map has fitted for a while, in which the fixes calibrate the other sensors."""
        watch = _watch(belief)
        return VAGUE * self._width if watch.placed or watch.credit > LIKELY else 0.0

    def output(self, belief: Belief) -> State:
        """What a search has found may be false, so for a while the ellipse takes in the old place too."""
        state, watch = belief.state, _watch(belief)
        if not watch.searches or _held(belief):
            return state
        apart, cov = max(1 - watch.fitting / TRUST_TIME, 0.0) * np.array(watch.pulled), state.cov.copy()
        cov[:, HORIZONTAL, HORIZONTAL] += np.outer(apart, apart)
        return State(state.t, state.mean, cov)

    def signals(self, belief: Belief) -> dict[str, float]:
        state, watch, cloud = belief.state, _watch(belief), _clouds(belief).get(0)
        weights = cloud.cloud.weights if cloud else np.ones(1)
        return {
            "particles.count": float(len(weights)),
            "particles.effective": float(effective_sample_size(weights)),
            "particles.spread": deviation(state.cov[0]),
            "terrain.fit": watch.fit,
            "terrain.slope": watch.slope,
            "terrain.offset": float(state.mean[0, self._ground.offset]),
            "terrain.searches": float(watch.searches),
        }

    def notes(self, belief: Belief) -> tuple[str, ...]:
        note = self._note(belief)
        return (*self._map.faults, note) if note else tuple(self._map.faults)

    def particles(self, belief: Belief) -> Matrix:
        """Of equal weight. While there is no cloud, they are those that it would start with."""
        state, carried, rng = belief.state, _clouds(belief).get(0), np.random.default_rng(0)
        cloud = carried.now() if carried else Cloud.single(state.cov[0])
        steps = cloud.resampled(max(len(cloud.weights), FEWEST), rng).split(0.0, rng).offsets[:3]
        place = triple(state.mean[0], POSITION)
        return np.array(place) + steps.T / (*metres_per_radian(place), 1.0)

    def _tight(self, cov: Matrix, widths: float = 1.0) -> bool:
        return deviation(cov) < widths * self._width

    def _note(self, belief: Belief) -> str:
        state, watch = belief.state, _watch(belief)
        heard = state.t - watch.t < FIX_TIME
        if heard and not watch.mapped:
            if deviation(state.cov[0]) > self._map.window / 3:
                return "the position is too uncertain to search for: give a fix, or raise terrain.window"
            return "the map has no height here (a void, or past its edge), so the range is not used"
        if _held(belief) or not watch.ranges:
            return ""
        if not heard:
            return "there is neither a fix nor a range to the ground, so the position drifts"
        if watch.searches:
            return "the ranges did not fit the map: the track is being sought, or is not confirmed yet"
        if watch.slope < FLAT:
            return "the ground is flat or water, which says nothing of the position, so it drifts"
        return ""

    def _range(self, belief: Belief, sensor: Rangefinder, reading: Range) -> Judgement:
        state, before, variance = belief.state, _watch(belief), sensor.variance(reading)
        foot = footprint(state, self._ground, sensor.arm, sensor.beam, reading.range, variance)
        dt, watch = min(state.t - before.t, 1e6), before.heard(state.t, foot.place.item(0, 2))
        travelled, height = max(state.speed(0), LEAST_SPEED) * dt, foot.jacobian[0, 2]
        # Beta cannot tell a false return while any height would fit, and the first one sets the offset.
        cov = cloud.cov if (cloud := _clouds(belief).get(0)) else state.cov[0]
        unknown = height @ cov @ height > UNKNOWN_GROUND * (variance + self._ground.sd**2)
        if unknown and not watch.steady(variance, travelled):
            cause = "the ground's height is not known yet, and three ranges must agree on it"
            return belief._replace(shared=watch), 0.0, UpdateResult(REJECTED, cause=cause)

        # One that starts out vague is meant to search, so it need not wait for a cloud.
        tracks = [
            track or Track(state.t - LASTING * (not self._tight(cov, SETTLED / 2)), before.fit)
            for track, cov in zip(belief.each, state.cov, strict=True)
        ]
        state, clouds, found = self._match(state, tracks, foot, travelled, watch)
        fits, gains = refitted(np.array([track.fit for track in tracks]), dt, found), np.zeros(len(tracks))
        # Any range fits a hypothesis that is vague enough, so a wide Gaussian cannot speak for the map.
        best_fit = fits.max(
            initial=0.0, where=[row in clouds or self._tight(cov) for row, cov in enumerate(state.cov)]
        )
        least_fit, held = self.settings["beta_pf.least_fit"], _held(belief)
        if found.mapped[0]:
            pull = difference(state.mean[0], belief.state.mean[0])
            watch = watch.matched(dt, fits.item(0), found.slope.item(0), pull, least_fit).credited(
                dt, best_fit
            )
            if watch.fitting > TRUST_TIME and self._tight(state.cov[0], SETTLED):
                watch = watch._replace(searches=0)
            if held and not watch.placed:
                watch = self._surveyed(
                    watch, belief.state, foot, travelled, state.mean.item(0, self._ground.offset)
                )
            gains = watch.testimony(found, fits, travelled / self._ground.length)
        else:
            watch = watch._replace(mapped=False)
        own = tuple(Track(track.since, fits.item(row), clouds.get(row)) for row, track in enumerate(tracks))
        belief, result = Belief(state, own, watch), _result(found)
        if watch.mapped and (best_fit if held else watch.fit) < least_fit:
            belief, cause = self._recover(belief)
            result = result._replace(recovery=cause)
        return belief, gains, result

    def _surveyed(
        self, watch: Watch, state: State, foot: Footprint, travelled: float, learnt: float
    ) -> Watch:
        """`learnt` is the map's offset after this range, from which a new survey starts."""
        ground, beta = self._ground, self.settings["beta_pf.beta"]
        shifts = watch.shifts or survey.begun(ground, SURVEY_STEP * self._width, learnt)
        shifts = survey.surveyed(
            shifts, foot.take([0]), ground, state.mean.item(0, ground.offset), travelled, beta
        )
        return watch._replace(shifts=shifts, placed=survey.in_place(shifts) and watch.credit > LIKELY)

    def _match(
        self, state: State, tracks: list[Track], foot: Footprint, travelled: float, watch: Watch
    ) -> tuple[State, dict[int, Carried], Match]:
        """The plain Gaussians are matched as one array, and then each cloud."""
        settings, ground = self.settings, self._ground
        shifts, covs, kept = np.empty(state.cov.shape[:2]), np.empty_like(state.cov), {}
        found = Match(np.empty(len(covs), bool), *np.empty((len(Match._fields) - 1, len(covs))))

        def matched(rows: list[int], clouds: Cloud) -> Cloud:
            ends = foot.take(rows)
            clouds = faded(clouds, ends, ground, travelled)
            clouds, some = match(clouds, ends, ground, state.mean[0], settings["beta_pf.beta"])
            for field, values in zip(found, some, strict=True):
                field[rows] = values
            return clouds

        plain, seed = [], (settings["seed"], watch.ranges)
        for row, track in enumerate(tracks):
            # Beside the likeliest, only a lasting alternative to the fixes is worth the cost of a cloud.
            minor = row and (watch.alone or state.t - track.since < LASTING)
            if minor or (not track.cloud and self._tight(state.cov[row])):
                plain.append(row)
                continue
            cloud = track.cloud.now() if track.cloud else Cloud.single(state.cov[row])
            cloud = cloud.renewed(deviation(state.cov[row]), self._width, settings["beta_pf.particles"], seed)
            after = matched([row], Cloud(*(field[None] for field in cloud)))
            cloud, shifts[row], covs[row] = Cloud(*(field[0] for field in after)).centred()
            if not self._tight(covs[row], SHRUNK):
                kept[row] = Carried.of(cloud)
        if plain:
            after = matched(
                plain,
                Cloud(np.zeros_like(shifts)[plain, :, None], np.ones((len(plain), 1)), state.cov[plain]),
            )
            shifts[plain], covs[plain] = after.offsets[:, :, 0], after.cov
        return State(state.t, state.mean, 0.5 * (covs + covs.transpose(0, 2, 1))).shifted(shifts), kept, found

    def _recover(self, belief: Belief) -> tuple[Belief, str]:
        """The ranges have stopped fitting. Unless fixes vouch for the position, that is what is wrong."""
        watch, entries = _watch(belief), (self._ground.offset, self._ground.error)
        lost = f"only {watch.fit:.0%} of the ranges fit the map"
        state = belief.state.having({entry: [self.layout.mean[entry]] for entry in entries})
        state = state.forgetting({entry: self.layout.sd[entry] ** 2 for entry in entries})
        if _held(belief):
            return Belief(state, (), watch.searching(1)), f"{lost}, so its offset is learnt anew"
        reach = watch.reach(self._map.window)
        state = state.inflated(dict.fromkeys((POSITION, POSITION + 1), reach**2))
        cause = f"{lost}, so the search is widened by {reach:.0f} m"
        return Belief(state, (), watch.searching(watch.searches + 1)), cause


def _watch(belief: Belief) -> Watch:
    return belief.shared or Watch()


def _held(belief: Belief) -> bool:
    return belief.state.t - _watch(belief).fixed < FIX_TIME


def _clouds(belief: Belief) -> dict[int, Carried]:
    """By row, for the hypotheses that have one."""
    return {row: track.cloud for row, track in enumerate(belief.own) if track and track.cloud}


def _with(belief: Belief, state: State, clouds: dict[int, Carried | None]) -> Belief:
    """With this state, and these rows' clouds replaced."""
    own = list(belief.own)
    for row, cloud in clouds.items():
        own[row] = own[row]._replace(cloud=cloud)
    return Belief(state, tuple(own), belief.shared)


def _result(found: Match) -> UpdateResult:
    """What the likeliest hypothesis made of a range."""
    if not found.mapped[0]:
        return UpdateResult(LOST, cause="the map has no height there")
    residual, variance, weight = found.residual[:1], found.variance[:1, None], found.weight.item(0)
    outcome, cause = (USED, "") if weight > BELIEVED else (REJECTED, "it does not fit the map")
    nis = residual.item() ** 2 / variance.item()
    return UpdateResult(outcome, residual, variance, nis, found.log_likelihood.item(0), weight, cause)
