"""The values of a geodetic position, in a fix or in a source's prediction."""

from __future__ import annotations

import math
from typing import TypeVar

from robust_estimation.navigation.intake.covariance import Accuracy
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Fix, Lost, SourcePrediction

BEST_VARIANCE = 1e-4  # m^2: a centimetre, the best that RTK does
_LOWEST, _HIGHEST = -1.2e4, 1e5  # m

Geodetic = TypeVar("Geodetic", Fix, SourcePrediction)


def checked_place(reading: Geodetic, accuracy: Accuracy, report: Reporter) -> Geodetic | Lost | None:
    t, lat, lon, alt = reading.t, reading.lat, reading.lon, reading.alt
    if math.isnan(lat) or math.isnan(lon):
        return Lost(t, report.sensor, "no position")
    if lat == 0 and lon == 0:
        return Lost(t, report.sensor, "a position of zeros")
    if abs(lat) > 90 or not -180 <= lon <= 360:
        return report.refuse(t, (lat, lon), f"latitude {lat:.6g} and longitude {lon:.6g}")
    if alt < _LOWEST or alt > _HIGHEST:
        return report.refuse(t, [alt], f"an altitude of {alt:.3g} m")
    cov = accuracy.covariance(reading.cov, (lat, lon, alt), t)
    if cov is reading.cov and lon <= 180:
        return reading
    return reading._replace(lon=lon - 360 if lon > 180 else lon, cov=cov)
