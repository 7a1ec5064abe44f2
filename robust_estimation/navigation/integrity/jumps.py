"""When a reading surprises, the fault may be ours: hypotheses in which some part of the state has jumped.

The motion may have been disturbed, a sensor's own bias may have stepped, or the estimate may have been wrong
all along. Each is the same filter, with its covariance inflated once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity.bank import (
    BELIEVED,
    CHANGED,
    FORMER,
    HEARD,
    IMU_SINCE,
    OUTLASTED,
    PUSHED,
    SINCE,
    SOUND,
    STATUS,
    STORY,
    STORY_TIME,
    TURNED,
    Bank,
)
from robust_estimation.navigation.integrity.branches import ROUGHER, ROUGHEST, UNDERSTATED
from robust_estimation.navigation.integrity.densities import hazard
from robust_estimation.navigation.motion.imu_noise import ONE_G
from robust_estimation.navigation.state.gaussians import State
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.layout import (
    ATTITUDE,
    BIASES,
    POSITION,
    TURN,
    VAGUE_HEADING,
    VELOCITY,
    YAW,
    Layout,
)
from robust_estimation.navigation.state.model import Part, Quantity

LAG = 0.6  # s from a disturbance of the motion to the reading that shows it
QUICK = 0.19  # s between readings
MISFELT = 0.1  # the share of a manoeuvre that an IMU may get wrong, or that a reading may be out of step with
MISFELT_RATE = 0.01  # how often that happens, in 1/s
MANOEUVRES = 2.0, 8.0  # m/s of sudden change
MANOEUVRE_RATE = 0.03  # how often the first comes, in 1/s; the second is rarer by as much again
STEP_SHARE = 0.03  # how often a slow error steps, for each fault of its sensor
BIAS_STEP = 3.0  # deviations
_DISTURBED, _WIDER, _STEPPED, _WRONG = range(4)  # a part's first stories; those of its own jumps follow
_AXES = {Quantity.HEIGHT: [2], Quantity.POSITION: [0, 1]}
ANY_SPEED = 50.0  # m/s by which an estimate's velocity may be wrong
CONFIRMED = 5.0  # the log odds against a scale that is far off, once its variance has been halved
ANY_SIZE = -2.0  # the log chance that a jump has about the size that the reading shows


class Disturbance(NamedTuple):
    speed: float  # m/s
    tilt: float  # rad
    yaw: float  # rad
    accel_bias: float = 0.0  # m/s^2
    gyro_bias: float = 0.0  # rad/s
    scale: float = 0.0  # of the sensors by which the motion is reckoned
    position: float = 0.0  # m


# Each is rarer than the one before by the chance that the motion model needs mending at all, and leaves less
# of its record. So a model that has just failed is expected to fail again, and badly.
DISTURBANCES = (
    Disturbance(0.4, 0.01, 0.05, 0.1, 0.002),
    Disturbance(2.0, 0.1, 0.4, 1.5, 0.03, 0.3),
    Disturbance(8.0, 0.4, 0.7, 3.0, 0.03, 0.3),
)
RECORD_KEPT = 0.7  # the share of the time without mending that the first leaves; the second leaves far less
WRONG_ALL_ALONG = 8  # a wrong estimate's place in that series; it prevails by outlasting our patience


class _Jump(NamedTuple):
    factor: Matrix  # of the covariance that it adds
    log_prior: float
    story: int
    kept: float = 1.0  # of the motion model's record
    gain: float = 1.0  # on the variance of the part's slow error


class Story(NamedTuple):
    """For the event that tells of a jump, should its hypothesis prevail."""

    sensor: str
    cause: str


class Jumps:
    """Those that could explain one part's readings. Their stories are added to `stories`."""

    def __init__(self, part: Part, index: int, layout: Layout, stories: list[Story]) -> None:
        self._part, self._index, self._size = part, index, layout.size
        self._layout, self._disturbed = layout, dict[int, list[Matrix]]()
        self._bias = layout.slices[part.sensor].get(part.bias, slice(0, 0))
        self._gain = layout.gains.get(self._bias.start, 0)
        self._first_story, unit = len(stories), np.eye(layout.size)
        self._steps = [(layout.slices[part.sensor][jump.block], jump.rate) for jump in part.jumps]
        self._estimate = {
            Quantity.POSITION: layout.translation[:, :2],
            Quantity.HEIGHT: layout.translation[:, 2:],
            Quantity.VELOCITY: unit[:, VELOCITY:ATTITUDE],
            Quantity.TURN: unit[:, TURN : TURN + 1],
        }.get(part.quantity, unit[:, ATTITUDE : YAW + 1])
        stories.append(Story(part.name, "the motion was disturbed, and is found again from its readings"))
        stories.append(Story(part.name, "its slow error is larger than it states, and is weighed so"))
        stories.append(Story(part.name, "its slow error has stepped, and is learnt anew"))
        stories.append(Story(part.name, f"the estimate's {part.quantity.value} was wrong, so it is followed"))
        stories += [Story(part.name, jump.cause) for jump in part.jumps]

    def branches(
        self, bank: Bank, row: int, seen: Innovation, believes: bool, follows: bool, backed: bool
    ) -> Bank | None:
        """From one hypothesis. If it does not believe the part, they do; with `follows`, wherever it leads."""
        found = list(self._resets(bank, row, seen, follows))
        # A gyro feels every turn, so a heading that steps is a lie, or was wrong all along.
        if believes and self._part.quantity not in (Quantity.TURN, Quantity.ATTITUDE):
            found += self._disturbances(bank, row)
            found += self._of_bias(bank, row, seen, backed)
            if not backed:
                found += self._manoeuvres(bank, row)
        if not found:
            return None
        factors, log_priors, stories, kept, gains = zip(*found, strict=True)
        t, mean, cov = bank.state
        state = State(t, mean[[row] * len(found)], np.array([cov[row] + each @ each.T for each in factors]))
        new = bank.branch(row, state, np.array(log_priors), 0.0)
        new.tags[:, IMU_SINCE] = t - np.multiply(kept, t - bank.tags[row, IMU_SINCE])
        if self._gain:
            state.mean[:, self._gain] *= gains
        for tags, record, story in zip(new.tags, new.faults[:, self._index], stories, strict=True):
            tags[STORY], tags[STORY_TIME] = self._first_story + story, t
            if story == _WRONG:
                tags[FORMER] += log_priors[0]  # it is judged by how it fares from here on
            if record[STATUS] != SOUND:
                record[STATUS], record[SINCE], record[OUTLASTED] = SOUND, t, 0.0
        return new

    def _resets(self, bank: Bank, row: int, seen: Innovation, follows: bool) -> Iterator[_Jump]:
        choices = [(self._estimate, WRONG_ALL_ALONG * _log_mending(bank, row))]
        for entries, rate in self._steps:
            log_prior, entry = ANY_SIZE + math.log(rate), entries.start
            if (
                entry in self._layout.scales
            ):  # a scale does not step, and what has refined it has confirmed it
                refined = self._layout.sd[entry] ** 2 / max(bank.state.cov[row, entry, entry], 1e-12)
                log_prior -= CONFIRMED * max(refined - 1, 0.0)
            choices.append((np.eye(self._size)[:, entries], log_prior))
        for story, (basis, log_prior) in enumerate(choices, start=_WRONG):
            gain = np.abs(seen.jacobian[row] @ basis).max()
            if gain > 1e-3 and (follows or story != _WRONG):
                size = 2 * math.hypot(*seen.residual[row]) / gain
                yield _Jump(
                    self._misled(bank, row, size) if story == _WRONG else basis * size, log_prior, story
                )

    def _misled(self, bank: Bank, row: int, size: float) -> Matrix:
        """An estimate that has parted from a position over some time may be wrong in its motion as well."""
        lasted, axes = bank.state.t - bank.faults[row, self._index, SINCE], _AXES.get(self._part.quantity)
        if axes is None or lasted < LAG:
            return self._estimate * size
        speed = min(size / lasted, ANY_SPEED)
        tilt = min(speed / lasted / ONE_G, DISTURBANCES[-1].tilt)
        motion = _factor(
            Disturbance(speed, tilt, tilt, ONE_G * tilt / 4, scale=tilt),
            axes,
            int(bank.state.mean[row, BIASES]),
            self._layout,
        )
        return np.hstack((self._estimate * size, motion))

    def _of_bias(self, bank: Bank, row: int, seen: Innovation, backed: bool) -> Iterator[_Jump]:
        """A slow error may be wider than stated, and so have misled us. A Gauss-Markov one may step."""
        if not self._gain:
            return
        t, record, jacobian = bank.state.t, bank.faults[row, self._index], seen.jacobian[row]
        bias, gain = np.eye(self._size)[:, self._bias], bank.state.mean[row, self._gain]
        misled = bias - self._estimate @ np.linalg.pinv(jacobian @ self._estimate, 1e-3) @ jacobian @ bias
        walk, _, decay, _ = self._layout.noise[:, self._bias.start]
        sd = math.sqrt(walk / (2 * decay)) if decay else 0.0
        chance = hazard(1.0, t - record[CHANGED])
        # As far as the sensor is new, it was that wide from the first, and has misled the heading too.
        since, cov = math.exp(-decay * (t - record[BELIEVED])), bank.state.cov[row]
        for steps, wider in enumerate((ROUGHER, ROUGHEST), start=1):
            if gain * wider <= ROUGHEST:
                yaw = min((wider - 1) * since, max(0.5 * VAGUE_HEADING / cov[YAW, YAW] - 1, 0.0))
                swung = (
                    cov[:, YAW, None]
                    * math.sqrt(yaw / cov[YAW, YAW])
                    * (self._part.quantity is Quantity.POSITION)
                )
                factor = np.hstack((misled * sd * math.sqrt((wider - 1) * gain * since), swung))
                yield _Jump(
                    factor,
                    steps * math.log(min(chance, UNDERSTATED) * max(since, STEP_SHARE)),
                    _WIDER,
                    gain=wider,
                )
        if (
            sd and backed
        ):  # only a known motion can show a step, and steps must not add up to more than such an error can be
            stepped = bank.state.mean[row, self._bias] + np.linalg.pinv(jacobian @ bias) @ seen.residual[row]
            beyond = max(stepped @ stepped / (gain * sd**2) - BIAS_STEP**2, 0.0)
            log_prior = math.log(STEP_SHARE * chance / gain) - beyond / 2
            yield _Jump(max(BIAS_STEP, gain**0.5) * bias * sd, log_prior, _STEPPED)

    def _manoeuvres(self, bank: Bank, row: int) -> Iterator[_Jump]:
        """Where nothing backs the motion model, it may miss a hard manoeuvre at any time."""
        lag, axes = (
            min(2 * (bank.state.t - bank.faults[row, self._index, HEARD]), LAG),
            _AXES.get(self._part.quantity, [0, 1, 2]),
        )
        for rank, speed in enumerate(MANOEUVRES, start=1):
            factor = speed * (lag * np.eye(self._size, 3) + np.eye(self._size, 3, -VELOCITY))[:, axes]
            yield _Jump(factor, rank * math.log(MANOEUVRE_RATE), _DISTURBED, RECORD_KEPT ** (rank**3))

    def _disturbances(self, bank: Bank, row: int) -> Iterator[_Jump]:
        """A height can show only the vertical ones, and a horizontal position only the others."""
        quantity, biases = self._part.quantity, int(bank.state.mean[row, BIASES])
        axes = _AXES.get(quantity, [0, 1, 2])
        if biases not in self._disturbed:
            # An IMU feels every change of speed, so it can miss one only by way of a false acceleration.
            sizes = [size._replace(speed=DISTURBANCES[0].speed) if biases else size for size in DISTURBANCES]
            self._disturbed[biases] = [_factor(size, axes, biases, self._layout) for size in sizes]
        # A push moves a position by the square of the time, so one that comes soon after the last shows few.
        share = min((bank.state.t - bank.faults[row, self._index, HEARD]) / QUICK + 1e-3, 1.0)
        first = 2 * math.log(share) if quantity is Quantity.POSITION else 0.0
        for rank, factor in enumerate(self._disturbed[biases], start=1):
            yield _Jump(factor, first + rank * _log_mending(bank, row), _DISTURBED, RECORD_KEPT ** (rank**3))
        if biases:  # much of what the IMU has lately claimed may be false, or out of step with the reading
            speed, angle = (MISFELT * bank.tags[row, [PUSHED, TURNED]]).tolist()
            factor = _factor(
                Disturbance(speed, angle / 3, angle, position=LAG * speed), axes, biases, self._layout
            )
            yield _Jump(factor, math.log(MISFELT_RATE), _DISTURBED)


def _log_mending(bank: Bank, row: int) -> float:
    """The log chance that this hypothesis's motion model needs mending within a second."""
    return math.log(hazard(1.0, bank.state.t - bank.tags[row, IMU_SINCE]))


def _factor(size: Disturbance, axes: list[int], biases: int, layout: Layout) -> Matrix:
    """A column for each independent part of the disturbance. `biases` is 0 for the kinematic model."""
    factor = np.zeros((layout.size, 16))
    for axis in axes:
        factor[[POSITION + axis, VELOCITY + axis], axis] = LAG * size.speed, size.speed
        factor[POSITION + axis, 13 + axis] = size.position
        if biases:
            factor[biases + axis, 3 + axis] = size.accel_bias
    if 0 in axes:
        factor[YAW, 6] = size.yaw
        factor[layout.scales, 12] = size.scale * (2 not in axes)  # only positions can teach a scale
        if biases:
            fallen = ONE_G * LAG * size.tilt
            factor[[ATTITUDE, VELOCITY + 1, POSITION + 1], 7] = size.tilt, -fallen, -fallen * LAG / 2
            factor[[ATTITUDE + 1, VELOCITY, POSITION], 8] = size.tilt, fallen, fallen * LAG / 2
            factor[biases + 3 : biases + 6, 9:12] = size.gyro_bias * np.eye(3)
    return factor
