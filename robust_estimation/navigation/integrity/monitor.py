"""What guards every filter: readings weigh the hypotheses, and each takes in what it believes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from robust_estimation.filters._jit import kernel
from robust_estimation.filters.arrays import Matrix
from robust_estimation.navigation.integrity import branches
from robust_estimation.navigation.integrity.bank import (
    HEARD,
    HOPELESS,
    LYING,
    PUSHED,
    STATUS,
    WEIGHT,
    Bank,
)
from robust_estimation.navigation.integrity.branches import VIOLENT
from robust_estimation.navigation.integrity.distinctness import humble
from robust_estimation.navigation.integrity.jumps import Jumps, Story
from robust_estimation.navigation.integrity.patience import Patience
from robust_estimation.navigation.integrity.plausibility import age
from robust_estimation.navigation.integrity.standing import count_turns
from robust_estimation.navigation.integrity.weighing import (
    Weighed,
    constrained,
    weigh,
)
from robust_estimation.navigation.integrity.witness import Witness
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.output.status import REJECTED, USED
from robust_estimation.navigation.parameter import Parameter, Values
from robust_estimation.navigation.state.gaussians import Change, Mask
from robust_estimation.navigation.state.innovation import Innovation
from robust_estimation.navigation.state.model import MeasurementModel, Part, Quantity, UpdateResult

_PATIENCE = "How long a lie that no other sensor contradicts may last before it is followed."
PARAMETERS = [
    Parameter(
        "integrity.enabled",
        True,
        "Whether faults are looked for. With false, or with ekf, a filter runs bare.",
    ),
    Parameter("integrity.patience", 30.0, _PATIENCE, "s", 0.5, 600.0),
    Parameter("robust_ekf.patience", 30.0, "Another name for integrity.patience.", "s", 0.5, 600.0),
]

SURPRISE = 0.005  # the share of sound readings that make us ask whether the state has jumped
NO_FOLLOWER = -70.0  # the log weight below which the best believer is worse than a new one would be
RETRY = 1.0  # s between attempts to mend a believer that is far behind
DISCOUNTED = 0.15  # a reading that a filter gives less weight than this counts as rejected
NEGLIGIBLE = 1e-3  # and so does one that keeps less than this, once its noise has been raised
UNKNOWN_CLIMB = 100.0  # m/s
_WITH_POSITION = UpdateResult(REJECTED, cause="its position is taken for a fault", sound=0.0)
_SURPRISING = {size: float(chdtri(size, SURPRISE)) for size in (1, 2, 3)}


class Monitor:
    def __init__(self, settings: Values, parts: Sequence[Part], method: Ekf) -> None:
        self.parts, self.method, self.enabled = parts, method, method.guarded
        self.index = {part.name: index for index, part in enumerate(parts)}
        self.stories: list[Story] = []
        self._acceleration, self._climb = settings["motion.accel_noise"], settings["motion.climb_noise"]
        self._devices = np.array([[other.device == part.device for other in parts] for part in parts])
        self.positions = positions = np.array([part.quantity is Quantity.POSITION for part in parts])
        self._patience = Patience(parts, self._devices, positions, settings["integrity.patience"])
        self._level = [index for index, part in enumerate(parts) if part.quantity is not Quantity.HEIGHT]
        self._position_of = {part.sensor: index for index, part in enumerate(parts) if positions[index]}
        self._height_of = {part.device: i for i, part in enumerate(parts) if part.quantity is Quantity.HEIGHT}
        self._fallible = [self.enabled and method.may_reject(part) for part in parts]
        # A device's velocity tends to lie along with its position.
        speeds = np.array([part.quantity is Quantity.VELOCITY for part in parts]) & self._fallible
        self._along = [np.flatnonzero(row).tolist() for row in self._devices & np.outer(positions, speeds)]
        self._jumps = [
            Jumps(part, index, self._along[index], method.layout, self.stories)
            for index, part in enumerate(parts)
        ]
        self._witness = Witness(parts, positions, self._fallible)
        # A height is left out along with the position that its sensor gives.
        self._led_by = [
            self._position_of.get(part.sensor) if part.quantity is Quantity.HEIGHT else None for part in parts
        ]
        self._terms = [
            (device, fallible, self._patience.seconds * bool(position))
            for device, fallible, position in zip(self._devices, self._fallible, positions, strict=True)
        ]

    def troubled(self, bank: Bank) -> bool:
        """Whether the leader's motion model is in doubt. A height alone cannot speak against all of it."""
        return branches.troubled(bank, self._level)

    def edit(self, bank: Bank, change: Change) -> Bank:
        """Apply a change from outside, such as an alignment, to every hypothesis."""
        return Bank(self.method.edit(bank.belief, change), bank.tags, bank.faults)

    def fuse(self, bank: Bank, model: MeasurementModel) -> tuple[Bank, UpdateResult | None]:
        """There is no result for a constraint, nor for a reading that the leader cannot predict."""
        method, part = self.method, model.part
        if judged := method.judge(bank.belief, model):
            belief, log_likelihoods, result = judged
            tags = bank.tags.copy()
            tags[:, WEIGHT] += log_likelihoods
            bank = Bank(belief, tags, bank.faults)
            if isinstance(log_likelihoods, np.ndarray):
                bank = self._witness.supported(bank, log_likelihoods)
            return bank, result
        seen = method.innovation(bank.belief, model)
        if part is None:
            tags = constrained(bank.tags, bank.belief.state.cov, *seen)
            return Bank(method.update(bank.belief, model, seen, seen.valid)[0], tags, bank.faults), None
        index, aside = self.index[part.name], None
        if (position := self._led_by[index]) is not None:
            statuses = bank.faults[:, position, STATUS]
            if LYING in statuses.tolist():
                seen = Innovation(seen.residual, seen.jacobian, seen.noise, seen.valid & (statuses != LYING))
                aside = _WITH_POSITION if statuses[0] == LYING else None
        if True not in seen.valid.tolist():
            return bank, aside
        weighed = self._weigh(bank, seen, index)
        _, _, _, believer, misfit = weighed[-1]
        hopeless = believer < 0 or bank.tags.item(believer, WEIGHT) < NO_FOLLOWER
        if self.enabled and (hopeless or misfit > _SURPRISING[seen.residual.shape[1]]):
            before, (bank, seen) = bank, self._with_jumps(bank, seen, index, believer)
            if bank is not before:
                weighed = self._weigh(bank, seen, index)

        parents, tags, faults, noise, used, predicted, (nis, density, sound, _, _) = weighed
        belief, leader, grown = bank.belief, parents.item(0), len(parents) > len(predicted)
        residual, stated = seen.residual[leader], seen.noise.item(leader, 0, 0)
        if grown or leader:
            belief, seen = belief.take(parents), seen.take(parents)
        if part.quantity is Quantity.VELOCITY and part.device in self._height_of:
            # One solution gives a receiver's height and its rate of climb, so they are left out together.
            noise[faults[:, self._height_of[part.device], STATUS] == LYING, 2:, 2:] += UNKNOWN_CLIMB**2
        belief, weights = method.update(
            belief, model, Innovation(seen.residual, seen.jacobian, noise, seen.valid), used
        )
        bank = Bank(belief, tags, faults).tidied(merging=False) if grown else Bank(belief, tags, faults)
        if not seen.valid.item(0):
            return bank, aside
        share, outcome, cause = weights.item(0), USED, ""
        weight = (share if share < 1.0 else 1.0) * stated / noise.item(0) if used.item(0) else 0.0
        if share < DISCOUNTED or not weight > NEGLIGIBLE:
            outcome, cause = REJECTED, "an outlier" if used[0] else "taken for a fault"
            cause += f", at {math.sqrt(nis):.1f} sigma"
        sound = sound if self.enabled else None  # type: ignore[assignment]
        return bank, UpdateResult(outcome, residual, predicted[leader], nis, density, weight, cause, sound)

    def _weigh(self, bank: Bank, seen: Innovation, index: int) -> Weighed:
        (t, means, covs), (device, fallible, lifetime) = bank.belief.state, self._terms[index]
        return weigh(bank.tags, bank.faults, index, device, fallible, lifetime, t, means, covs, *seen)

    def _with_jumps(self, bank: Bank, seen: Innovation, index: int, believer: int) -> tuple[Bank, Innovation]:
        rows = list(range(len(bank.tags)))
        if math.isnan(bank.faults[0, index, HEARD]):
            return bank, seen
        jumps, found = self._jumps[index], {}
        if believer >= 0 and self._worth_mending(bank, believer, index):
            backed = self._patience.backed(bank, believer, index, bank.state.t)
            found[believer] = jumps.of_believer(bank, believer, seen, backed)
        if bank.faults[0, index, STATUS] == LYING and seen.valid[0]:
            found[0] = jumps.of_leader(bank, seen, self._patience.wants_follower(bank, index))
        for row, new in found.items():
            if new:
                bank = bank.joined(new)
                rows += [row] * len(new.tags)
        return bank, seen.take(rows) if len(rows) > len(seen.valid) else seen

    def _worth_mending(self, bank: Bank, believer: int, index: int) -> bool:
        """One that is far behind is tried only now and then, as each reading of a lie surprises it."""
        due = bank.state.t // RETRY != bank.faults.item(believer, index, HEARD) // RETRY
        return due or bank.tags.item(believer, WEIGHT) >= HOPELESS

    def branch(self, bank: Bank, turn: int) -> Bank:
        """Start the hypotheses of one `branches.PERIOD`. The sensors of position are left out in turn."""
        bank = self.edit(bank, partial(branches.confined, self.method.layout))
        if reach := self.method.map_reach(bank.belief):
            bank = self._witness.tended(bank, reach)
        t, records = bank.state.t, bank.faults[0, :, : HEARD + 1].tolist()
        live = [
            index
            for index in range(len(self.parts))
            if self._fallible[index]
            and t - records[index][HEARD] < branches.PERIOD
            and records[index][STATUS] != LYING
        ]
        suspects = [index for index in live if self.parts[index].quantity is Quantity.POSITION]
        if suspects and branches.settled(bank, self._acceleration):
            suspect = suspects[turn % len(suspects)]
            device, along = self._devices[suspect], [i for i in self._along[suspect] if i in live]
            bank = branches.coasting(bank, [suspect, *along], device, self._patience.seconds)
        return branches.other_gains(branches.thinned(bank), self.method.layout)

    def widened(self, bank: Bank) -> Bank:
        """For a search that positions alone must decide, and that they would mislead if they overstate."""
        layout = self.method.layout
        for index in self._position_of.values():
            part, record = self.parts[index], bank.faults[0, index]
            bias = layout.slices[part.sensor].get(part.bias, slice(0, 0))
            gain = layout.gains.get(bias.start)
            if self._fallible[index] and gain and record[HEARD] > -math.inf and bank.state.mean[0, gain] == 1:
                return branches.widened(bank, bias, gain)
        return bank

    def tend(self, bank: Bank, forces: Matrix, wheels: float, dt: float) -> Bank:
        """After dt, in which the IMUs felt the mean force and rate in their rows, and the wheels gave a turn.

        It gives way to the lies that have outlasted our patience, or our means to tell them from the truth.
        """
        (t, means, _), patience = bank.belief.state, self._patience
        usual, order, ties = (self._acceleration, self._climb), patience.order, patience.ties
        tags = _tended(
            bank.tags,
            means,
            bank.faults,
            forces,
            wheels,
            t,
            dt,
            usual,
            order,
            self.positions,
            ties,
            patience.seconds,
        )
        bank = Bank(bank.belief, tags, bank.faults)
        statuses = bank.faults[0, :, STATUS].tolist()
        for index, status in enumerate(statuses if LYING in statuses else ()):
            if status == LYING and not self._witness.contradicts(bank, index):
                bank = self._patience.outlasted(bank, index)
        return bank


@kernel
def _tended(
    tags: Matrix,
    means: Matrix,
    faults: Matrix,
    forces: Matrix,
    wheels: float,
    t: float,
    dt: float,
    usual: tuple[float, float],
    order: NDArray[np.intp],
    positions: Mask,
    ties: Mask,
    patience: float,
) -> Matrix:
    tags, (acceleration, climb) = tags.copy(), usual
    age(tags, means, forces, acceleration, climb, dt)
    count_turns(tags, means, faults, positions, forces, wheels, t, dt)
    strain = tags[0, PUSHED] / (VIOLENT * acceleration)
    humble(tags, means, faults, order, positions, ties, patience, 1 + strain**2)
    return tags
