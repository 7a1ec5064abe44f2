"""When a reading surprises, the fault may be ours: hypotheses in which some part of the state has jumped.

The motion may have been disturbed, a sensor's own bias may have stepped, or the estimate may have been wrong
all along. Each is the same filter, with its covariance inflated once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    CHANGED,
    FORMER,
    HEARD,
    IMU_SINCE,
    LYING,
    OUTLASTED,
    PARTED,
    SECONDED,
    SINCE,
    SOUND,
    STATUS,
    STORY,
    STORY_TIME,
    Bank,
)
from robust_estimation.navigation.integrity.blame import misheaded
from robust_estimation.navigation.integrity.branches import PERIOD, ROUGHER, ROUGHEST, UNDERSTATED, leave_out
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.integrity.disturbances import Disturbances, log_mending
from robust_estimation.navigation.integrity.standing import misturn
from robust_estimation.navigation.start.placing import turned
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import ATTITUDE, TURN, VAGUE_HEADING, VELOCITY, YAW, Layout
from robust_estimation.navigation.state.model import Part, Quantity

STEP_SHARE = 0.03  # how often a slow error steps or widens, for each fault of its sensor
BIAS_STEP = 3.0  # deviations
SLOW = 5.0  # s of readings that it takes to tell a slow error from a wild first one
NEW = 10.0  # s in which a slow error that was always too wide is likely to show
ANY_SIZE = -2.0  # the log chance that a jump has about the size that the reading shows
CONFIRMED = 5.0  # the log odds against a scale that is far off, once its variance has been halved
WRONG_ALL_ALONG = 8  # a wrong estimate is as rare as so many mendings; it prevails when our patience ends
_DISTURBED, _WIDER, _STEPPED, _WRONG = range(4)  # a part's first stories; those of its own jumps follow


class _Jump(NamedTuple):
    factor: Matrix  # of the covariance that it adds
    log_prior: float
    kept: float = 1.0  # of the motion model's record
    story: int = _DISTURBED
    gain: float = 1.0  # on the variance of the part's slow error
    blamed: Sequence[int] = ()  # the other parts that it takes for liars
    turn: float = 0.0  # rad by which the heading and the course were wrong


class Story(NamedTuple):
    """For the event that tells of a jump, should its hypothesis prevail."""

    sensor: str
    cause: str


class Jumps:
    """Those that could explain one part's readings. Their stories are added to `stories`.

    `velocities` are the parts by which the same device could have misled us about this one.
    """

    def __init__(
        self, part: Part, index: int, velocities: Sequence[int], layout: Layout, stories: list[Story]
    ) -> None:
        self._part, self._index, self._velocities, self._layout = part, index, velocities, layout
        self._disturbances, self._unit = Disturbances(part.quantity, layout), np.eye(layout.size)
        self._bias = layout.slices[part.sensor].get(part.bias, slice(0, 0))
        self._gain = layout.gains.get(self._bias.start, 0)
        self._first_story = len(stories)
        self._estimate = {
            Quantity.POSITION: layout.translation[:, :2],
            Quantity.HEIGHT: layout.translation[:, 2:],
            Quantity.VELOCITY: self._unit[:, VELOCITY:ATTITUDE],
            Quantity.TURN: self._unit[:, TURN : TURN + 1],
        }.get(part.quantity, self._unit[:, ATTITUDE : YAW + 1])
        stories.append(Story(part.name, "the motion was disturbed, and is found again from its readings"))
        stories.append(Story(part.name, "its slow error is larger than it states, and is weighed so"))
        stories.append(Story(part.name, "its slow error has stepped, and is learnt anew"))
        stories.append(Story(part.name, f"the estimate's {part.quantity.value} was wrong, so it is followed"))
        stories += [Story(part.name, jump.cause) for jump in part.jumps]

    def of_believer(self, bank: Bank, row: int, seen: Innovation, backed: bool) -> Bank | None:
        """From a hypothesis that takes the part in. With `backed`, it knows its motion without the part."""
        found = list(self._own(bank, row, seen))
        # A gyro feels every turn, so a heading that steps is a lie, or was wrong all along.
        if self._part.quantity not in (Quantity.TURN, Quantity.ATTITUDE):
            found += self._of_motion(bank, row, backed)
            if self._gain:
                found += self._wider(bank, row, seen, backed)
                if backed:  # only a known motion can show a step
                    found += self._stepped(bank, row, seen)
        return self._branches(bank, row, found)

    def of_leader(self, bank: Bank, seen: Innovation, following: bool) -> Bank | None:
        """From a leader that leaves the part out. They take it in; with `following`, wherever it leads."""
        found = list(self._own(bank, 0, seen))
        if following and (size := _size(self._estimate, seen, 0)):
            lasted = bank.state.t - bank.faults[0, self._index, SINCE]
            factor = np.hstack((self._estimate * size, self._disturbances.drifted(bank, 0, size, lasted)))
            found.append(_Jump(factor, WRONG_ALL_ALONG * log_mending(bank, 0), story=_WRONG))
            if self._part.quantity is Quantity.POSITION and bank.state.has_heading(0):
                found[-1] = found[-1]._replace(
                    turn=misheaded(bank.faults[0, self._index], bank.state.mean[0])
                )
        return self._branches(bank, 0, found)

    def _branches(self, bank: Bank, row: int, jumps: list[_Jump]) -> Bank | None:
        if not jumps:
            return None
        t, mean, cov = bank.state
        covs = np.array([jump.factor.dot(jump.factor.T) for jump in jumps]) + cov[row]
        state = State(t, mean[row : row + 1].repeat(len(jumps), 0), covs)
        if any(jump.turn for jump in jumps):
            state = turned(np.array([jump.turn for jump in jumps]), True, state)
        new = bank.branch(row, state, np.array([jump.log_prior for jump in jumps]), 0.0)
        for jump, tags, faults, values in zip(jumps, new.tags, new.faults, state.mean, strict=True):
            tags[STORY], tags[STORY_TIME] = self._first_story + jump.story, t
            tags[IMU_SINCE] = t - jump.kept * (t - tags[IMU_SINCE])
            tags[PARTED] *= not jump.turn
            values[self._gain] *= jump.gain
            leave_out(faults, jump.blamed, t)
            if jump.story == _WRONG:
                tags[FORMER] += jump.log_prior  # it is judged by how it fares from here on
            if (record := faults[self._index])[STATUS] != SOUND:
                record[STATUS], record[SINCE], record[OUTLASTED] = SOUND, t, 0.0
        return new

    def _of_motion(self, bank: Bank, row: int, backed: bool) -> Iterator[_Jump]:
        t, records = bank.state.t, bank.faults[row]
        dt = t - records[self._index, HEARD]
        yield from (_Jump(*each) for each in self._disturbances.of_model(bank, row, dt))
        tags = bank.tags[row]
        if (
            self._part.quantity is not Quantity.HEIGHT
            and bank.state.inertial[row]
            and (angle := misturn(tags))
        ):
            turn = tags.item(PARTED) * tags.item(SECONDED)  # the wheels may be right
            yield _Jump(*self._disturbances.misturned(bank, row, angle, dt), turn=turn)
        if not backed:
            yield from (_Jump(*each) for each in self._disturbances.manoeuvres(dt))
        read = [i for i in self._velocities if t - records[i, HEARD] < PERIOD and records[i, STATUS] != LYING]
        if read and not (backed and bank.state.inertial[row]):  # no IMU would have seen through them
            factor = next(self._disturbances.manoeuvres(PERIOD)).factor
            yield _Jump(factor, math.log(hazard(1.0, t - records[self._index, CHANGED])), blamed=read)

    def _own(self, bank: Bank, row: int, seen: Innovation) -> Iterator[_Jump]:
        """The steps that the sensor declares. A scale does not step, but may have been far off."""
        layout = self._layout
        for story, jump in enumerate(self._part.jumps, start=_WRONG + 1):
            entries, log_prior = layout.slices[self._part.sensor][jump.block], ANY_SIZE + math.log(jump.rate)
            if (entry := entries.start) in layout.scales:
                refined = layout.sd[entry] ** 2 / max(bank.state.cov[row, entry, entry], 1e-12)
                log_prior -= CONFIRMED * max(refined - 1, 0.0)
            if size := _size(self._unit[:, entries], seen, row):
                yield _Jump(self._unit[:, entries] * size, log_prior, story=story)

    def _wider(self, bank: Bank, row: int, seen: Innovation, backed: bool) -> Iterator[_Jump]:
        """The slow error is wider than stated. If the sensor is new, it has misled us from the first."""
        t, record, jacobian = bank.state.t, bank.faults[row, self._index], seen.jacobian[row]
        bias, gain, cov = self._unit[:, self._bias], bank.state.mean[row, self._gain], bank.state.cov[row]
        misled = bias - self._estimate @ _solved(jacobian @ self._estimate, jacobian @ bias, 1e-3)
        (sd, decay), age, yaw = self._slow_error(), t - record[BELIEVED], cov[YAW, YAW]
        later = STEP_SHARE ** (
            3 - backed if bank.state.inertial[row] else 1
        )  # an IMU's drift looks much the same
        chance = min(hazard(1.0, t - record[CHANGED]), UNDERSTATED) * max(math.exp(-age / NEW), later)
        # A heading that was found from positions loses as much, while it stays fit to linearise about.
        room = max(VAGUE_HEADING / 2 / yaw - 1, 0.0) * (self._part.quantity is Quantity.POSITION)
        for rank, wider in enumerate((ROUGHER, ROUGHEST), start=1):
            if gain * wider <= ROUGHEST and age > SLOW:
                added = (wider - 1) * math.exp(-decay * age)
                swung = cov[:, YAW, None] * math.sqrt(min(added, room) / yaw)
                factor = np.hstack((misled * sd * math.sqrt(added * gain), swung))
                yield _Jump(factor, rank * math.log(chance), story=_WIDER, gain=wider)

    def _stepped(self, bank: Bank, row: int, seen: Innovation) -> Iterator[_Jump]:
        """A Gauss-Markov error may step, but its steps must not add up to more than it can be."""
        if sd := self._slow_error()[0]:
            bias, mean = self._unit[:, self._bias], bank.state.mean[row]
            after = mean[self._bias] + _solved(seen.jacobian[row] @ bias, seen.residual[row], 1e-15)
            beyond = max(after @ after / (mean[self._gain] * sd**2) - BIAS_STEP**2, 0.0)
            chance = STEP_SHARE * hazard(1.0, bank.state.t - bank.faults[row, self._index, CHANGED])
            factor = max(BIAS_STEP, math.sqrt(mean[self._gain])) * sd * bias
            yield _Jump(factor, math.log(chance / mean[self._gain]) - beyond / 2, story=_STEPPED)

    def _slow_error(self) -> tuple[float, float]:
        """Its deviation as stated, and its rate of decay. Both are 0 for a random walk."""
        walk, _, decay, _ = self._layout.noise[:, self._bias.start].tolist()
        return math.sqrt(walk / (2 * decay)) if decay else 0.0, decay


def _solved(matrix: Matrix, wanted: Matrix, least: float) -> Matrix:
    """The least-squares solution, which leaves out singular values below this share of the largest."""
    return np.asarray(np.linalg.lstsq(matrix, wanted, least)[0], float)


def _size(basis: Matrix, seen: Innovation, row: int) -> float:
    """Of a jump along `basis` that would amply explain the reading; 0 if the reading does not show one."""
    gain = np.abs(seen.jacobian[row] @ basis).max()
    return 2 * math.hypot(*seen.residual[row]) / gain if gain > 1e-3 else 0.0
