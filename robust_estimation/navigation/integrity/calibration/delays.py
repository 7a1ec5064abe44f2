"""From the delays between pairs of sensors to the delay of each."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from robust_estimation.navigation.integrity.calibration import remedies
from robust_estimation.navigation.integrity.calibration.regression import Coefficient
from robust_estimation.navigation.integrity.calibration.remedies import Finding
from robust_estimation.navigation.measurements import Imu
from robust_estimation.navigation.sensors.base import Sensor

HARMLESS = 0.1  # s
SMOOTHING = 0.1  # s more by which a sound receiver's velocity and fixes may differ

Link = tuple[Sensor[Any], Sensor[Any], Coefficient]  # the first is later than the second by so much


def find_delays(links: Sequence[Link]) -> Iterator[Finding]:
    """The surest chain of links ties each sensor to an IMU's time or, with no IMU, to the earliest sensor."""
    links = sorted(links, key=lambda link: link[2].margin)
    values, margins = np.array([link[2] for link in links]).reshape(-1, 2).T
    # A chain says how often each link counts in a sensor's lateness. Linked sensors share one group.
    chains = {sensor: np.zeros(len(links)) for link in links for sensor in link[:2]}
    groups = {sensor: [sensor] for sensor in chains}
    for number, (later, earlier, _) in enumerate(links):
        if groups[later] is not groups[earlier]:
            shift = chains[earlier] - chains[later] + (np.arange(len(links)) == number)
            for member in groups[later]:
                chains[member], groups[member] = chains[member] + shift, groups[earlier]
                groups[earlier].append(member)
    for sensor, group in groups.items():
        origin = min(group, key=lambda each: (each.READING is not Imu, chains[each] @ values))
        receiver = sensor.rig.sensors[sensor.device]
        if receiver is not sensor and receiver in group:  # a velocity's delay comes on top of its receiver's
            origin = receiver
        harmless = HARMLESS + SMOOTHING * (origin.device == sensor.device)
        chain = chains[sensor] - chains[origin]
        late = Coefficient(float(chain @ values), math.hypot(*(chain * margins)))
        if "delay" in sensor.settings and late.exceeds(harmless):
            yield remedies.delay(sensor, late.value).against([origin.name])
