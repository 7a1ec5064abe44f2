"""A second filter that follows the settled readings, goes back over lies, and smooths what prevails."""

from __future__ import annotations

import bisect
import contextlib
import copy
import math
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_estimation.filters.arrays import Matrix, Vector
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.frames.map_frame import MapFrame
from robust_estimation.navigation.measurements import Fix, Triple
from robust_estimation.navigation.motion.increment import Feed
from robust_estimation.navigation.motion.propagation import propagate
from robust_estimation.navigation.output import expression, options
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.status import Listener, Problems
from robust_estimation.navigation.sensors.base import Memory
from robust_estimation.navigation.settings import Settings
from robust_estimation.navigation.smoothing import backward
from robust_estimation.navigation.smoothing.lineage import Link, Propagation, Tracer, single
from robust_estimation.navigation.smoothing.snaps import LONGEST_LIE, Lie, followed_lies
from robust_estimation.navigation.snapshot import Setup, Snapshot
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.layout import UNKNOWN_M
from robust_estimation.navigation.state.model import MeasurementModel
from robust_estimation.navigation.step import Item, step
from robust_estimation.navigation.vehicle import Vehicle

# Any other filter changes its covariance in ways that the backward pass cannot see, so robust_ekf stands in.
OWN_FILTERS = ("ekf", "robust_ekf", "beta_pf")
HINDSIGHT = LONGEST_LIE + 5.0  # s after which a snap is judged: by then its readings are followed, or over
UNDECIDED = HINDSIGHT + LONGEST_LIE + 5.0  # s for which every hypothesis's past is kept
REVIEW = 30.0  # s between two looks back
MOST_UNDECIDED, MOST_DECIDED = 300e6, 120e6  # bytes of covariances, from which less hindsight must do
OVERLAP = 1 / 3  # the share of the decided past that is smoothed again with the next block
IMU_REACH = 3.0  # s by which a step looks back at the IMU's samples
BATCH = 500  # estimates
_ANYWHERE = tuple((UNKNOWN_M**2 * np.eye(3)).ravel().tolist())

Express = Callable[[State, MapFrame, Vector | None], Estimate]
Sink = Callable[[list[Estimate]], None]


class SmoothingEstimator(Estimator):
    """Also gives `sink` a smoothed estimate for each one that it returns: minutes later, or at `finish`.

    It is for a log, so the smoother does not follow `configure`.
    """

    def __init__(self, settings: Settings, listener: Listener | None, sink: Sink) -> None:
        self._sink = sink
        super().__init__(settings, listener)

    def finish(self) -> None:
        super().finish()
        self._smoother.finish()

    def _begin(self, origin: Triple | None) -> None:
        super()._begin(origin)
        self._smoother = _Smoother(self._settings, self._timeline.setup, self._express, self._sink)
        self._timeline.follower = self._smoother.follow

    def _emit(self, t: float) -> Estimate | None:
        if estimate := super()._emit(t):
            self._smoother.want(estimate)
        return estimate

    def _express(self, state: State, frame: MapFrame, odom: Vector | None) -> Estimate:
        estimate = expression.estimate(state, *self._timeline.setup.placing(frame))
        return options.applied(estimate, frame, self._settings, odom)


class _TracedSetup(Setup):
    """It reads copies of the IMUs' samples, as the estimator soon forgets them."""

    monitor: Tracer

    def __init__(self, settings: Settings, vehicle: Vehicle) -> None:
        if settings["filter"] not in OWN_FILTERS:
            settings = settings.replace({"filter": "robust_ekf"})
        vehicle = copy.copy(vehicle)
        vehicle.problems = Problems()  # the estimator has told of them
        super().__init__(settings, vehicle, None)
        self.monitor = Tracer(settings, vehicle.parts, self.method)
        self.samples: list[Matrix] = []

    def feeds(self, memory: Memory) -> list[Feed]:
        return [Feed(rows, *feed[1:]) for rows, feed in zip(self.samples, super().feeds(memory), strict=True)]


class _Stretch(NamedTuple):
    """Some steps, with all that it takes to do them again."""

    items: list[Item]
    samples: list[Matrix]
    origin: Triple | None
    before: Snapshot | None
    rows: NDArray[np.intp]  # the tracer's
    links: int  # how many had been made in all


class _Smoother:
    def __init__(self, settings: Settings, source: Setup, express: Express, sink: Sink) -> None:
        self._source, self._express, self._sink = source, express, sink
        self._setup = _TracedSetup(settings, source.vehicle)
        self._tracer, self._noise = self._setup.monitor, self._setup.method.noise
        self._snapshot: Snapshot | None = None
        self._stamps: list[float] = []  # of the estimates that are wanted
        self._odoms: list[Vector | None] = []
        self._stretches: list[_Stretch] = []  # those that are undecided
        self._decided: list[Link] = []  # of one hypothesis, and not yet smoothed
        self._count, self._row = 0, 0  # how many links have been decided in all, and its row in the last
        self._bytes = 0  # of the undecided links
        self._began, self._reviewed, self._judged = math.inf, -math.inf, -math.inf

    def want(self, estimate: Estimate) -> None:
        self._stamps.append(estimate.t)
        self._odoms.append(estimate.odom)

    def follow(self, items: list[Item]) -> None:
        buffers = (imu.samples.rows() for imu in self._source.vehicle.imus)
        first, now = items[0].t - IMU_REACH, items[-1].t
        samples = [rows[max(np.searchsorted(rows[:, 0], first) - 1, 0) :].copy() for rows in buffers]
        self._run(items, samples, self._source.origin)
        if self._bytes > MOST_UNDECIDED:
            self._decide((self._stretches[0].items[0].t + now) / 2)
        if now > self._reviewed + REVIEW:
            self._reviewed = now
            self._review(now - HINDSIGHT)
            self._decide(now - UNDECIDED)

    def finish(self) -> None:
        if self._snapshot and self._stamps and self._stamps[-1] >= self._snapshot.t:
            self.follow([Item(math.nextafter(self._stamps[-1], math.inf))])
        self._review(math.inf)
        self._decide(math.inf)
        if self._snapshot:
            self._smooth(self._snapshot.bank.state.take([0]), len(self._decided))

    def _run(self, items: list[Item], samples: list[Matrix], origin: Triple | None) -> None:
        setup, tracer, snapshot = self._setup, self._tracer, self._snapshot
        made, setup.samples, setup.origin = len(tracer.links), samples, origin
        self._stretches.append(_Stretch(items, samples, origin, snapshot, tracer.rows, self._count + made))
        for item in items:
            if snapshot and item.t > snapshot.t:
                with contextlib.suppress(
                    ArithmeticError, ValueError
                ):  # the step will meet it too, and restart
                    snapshot = self._propagated(snapshot, item.t)
            if snapshot := step(setup, snapshot, item)[0]:
                snapshot = snapshot._replace(bank=tracer.edited(snapshot.bank))
                self._began = min(self._began, item.t)
        self._snapshot = snapshot
        self._bytes += _size(tracer.links[made:])

    def _propagated(self, snapshot: Snapshot, t: float) -> Snapshot:
        setup, start, bank = self._setup, snapshot.t, snapshot.bank
        span = range(bisect.bisect_left(self._stamps, start), bisect.bisect_left(self._stamps, t))
        wanted = [(setup.interval(snapshot, start, self._stamps[k]), self._odoms[k]) for k in span]
        over = setup.interval(snapshot, start, t)
        belief = setup.method.propagate(bank.belief, over)
        self._tracer.link(Link(bank.state, Propagation(over, snapshot.memory.map, wanted)), belief.state)
        return snapshot._replace(t=t, bank=bank._replace(belief=belief))

    def _lineage(self, rows: list[int]) -> list[Link]:
        links = (single(link, row) for (link, _), row in zip(self._tracer.links, rows, strict=False))
        return [link for link in links if link]

    def _review(self, until: float) -> None:
        """Do the steps again without the lies that were followed, and that ended by then."""
        since, self._judged = self._judged, until
        if self._tracer.enabled:
            found = followed_lies(self._lineage(self._tracer.descent()[1:]), self._noise, since, self._began)
            if lies := [lie for lie in found if lie.end <= until]:
                self._redo(lies)

    def _redo(self, lies: list[Lie]) -> None:
        start, tracer = min(lie.start for lie in lies), self._tracer
        first = next(k for k, stretch in enumerate(self._stretches) if stretch.items[-1].t >= start)
        again, self._stretches = self._stretches[first:], self._stretches[:first]
        del tracer.links[again[0].links - self._count :]
        self._snapshot, self._bytes = again[0].before, _size(tracer.links)
        tracer.state, tracer.rows = self._snapshot.bank.state if self._snapshot else None, again[0].rows
        for stretch in again:
            if items := [kept for item in stretch.items if (kept := self._withheld(item, lies))]:
                self._run(items, stretch.samples, stretch.origin)

    def _withheld(self, item: Item, lies: list[Lie]) -> Item | None:
        """What is left of an item without the lies. The very first fix stays to start from, with no claim."""
        device = item.sensor.part.device if item.sensor else None
        if not any(lie.device == device and lie.start <= item.t < lie.end for lie in lies):
            return item
        if item.t == self._began and isinstance(item.reading, Fix):
            return item._replace(reading=item.reading._replace(cov=_ANYWHERE))
        return None

    def _decide(self, until: float) -> None:
        """Of the past up to then, keep only the leader's. Smooth a block of that if there is enough."""
        tracer = self._tracer
        self._stretches = [stretch for stretch in self._stretches if stretch.items[-1].t > until]
        count = self._stretches[0].links - self._count if self._stretches else len(tracer.links)
        if not count:
            return
        rows = tracer.descent()
        if (
            self._decided and rows[0] != self._row
        ):  # one that parted from ours long ago has prevailed after all
            before, event = self._decided[-1]
            if isinstance(event, Propagation):
                before = propagate(before, event.over, self._noise)
            self._decided.append(Link(event if isinstance(event, State) else before, None))
        links = self._lineage(rows[1 : count + 1])
        self._decided += [link for link in links if not isinstance(link.event, MeasurementModel)]
        self._count, self._row = self._count + count, rows[count]
        passed = bisect.bisect_left(self._stamps, tracer.links[count - 1][0].before.t)
        del tracer.links[:count], self._stamps[:passed], self._odoms[:passed]
        self._bytes = _size(tracer.links)
        if self._decided and len(self._decided) * self._decided[0].before.cov.nbytes > MOST_DECIDED / 2:
            last = self._decided.pop()
            self._smooth(last.before, int((1 - OVERLAP) * len(self._decided)))
            self._decided.append(last)

    def _smooth(self, last: State, count: int) -> None:
        """Hand on the estimates of the first `count` decided links, and forget those."""
        states = backward.smoothed(
            self._decided, last, self._noise, self._source.vehicle.mounting.arm("gnss")
        )
        estimates = (
            self._express(state, event.frame, odom)
            for (_, event), start, end in zip(self._decided[:count], states, states[1:], strict=False)
            if isinstance(event, Propagation) and event.wanted
            for state, odom in backward.between(start, end, event, self._noise)
        )
        while batch := list(islice(estimates, BATCH)):
            self._sink(batch)
        del self._decided[:count]


def _size(links: list[tuple[Link, NDArray[np.intp]]]) -> int:
    return sum(link.before.cov.nbytes * (1 + isinstance(link.event, State)) for link, _ in links)
