"""The values of fixes, of a source's predictions and of poses that are set."""

from __future__ import annotations

import math

from robust_estimation.navigation.intake.cleaner import Cleaner
from robust_estimation.navigation.intake.covariance import Accuracy, usable_covariance, usable_variance
from robust_estimation.navigation.intake.receivers import Receivers
from robust_estimation.navigation.intake.reports import Reporter
from robust_estimation.navigation.measurements import Fix, Lost, SetPose, SourcePrediction

_FLOOR = 1e-4  # m^2: a centimetre, the best that RTK does
_LOWEST, _HIGHEST = -1.2e4, 1e5  # m
_FARTHEST = 2e6  # m from the map's origin
_DEFAULT_YAW_VARIANCE = 0.07  # rad^2: 15 degrees, as RViz states


class _PlaceCleaner(Cleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self._accuracy = Accuracy(report, _FLOOR, "gnss.sd")

    def _clean_place(self, reading: Fix | SourcePrediction) -> Fix | SourcePrediction | Lost | None:
        t, lat, lon, alt = reading[:4]
        if math.isnan(lat) or math.isnan(lon):
            return Lost(t, self.report.sensor, "no position")
        if lat == 0 and lon == 0:
            return Lost(t, self.report.sensor, "a position of zeros")
        if abs(lat) > 90 or not -180 <= lon <= 360:
            self.refuse(t, (lat, lon), f"latitude {lat:.6g} and longitude {lon:.6g}")
            return None
        if alt < _LOWEST or alt > _HIGHEST:
            self.refuse(t, [alt], f"an altitude of {alt:.3g} m")
            return None
        cov = self._accuracy.covariance(reading.cov, (lat, lon, alt), t)
        if cov is reading.cov and lon <= 180:
            return reading
        return reading._replace(lon=lon - 360 if lon > 180 else lon, cov=cov)


class FixCleaner(_PlaceCleaner):
    def __init__(self, report: Reporter) -> None:
        super().__init__(report)
        self.receivers = Receivers(report)

    def restart(self) -> None:
        self.receivers.restart()

    def clean(self, reading: Fix) -> Fix | SourcePrediction | Lost | None:
        fix = self._clean_place(reading) if reading.valid else Lost(reading.t, "gnss", "no fix")
        if isinstance(fix, Fix):
            return fix if self.receivers.follows(fix) else None
        return None if self.receivers.is_other_frame(reading) else fix


class PredictionCleaner(_PlaceCleaner):
    def clean(self, reading: SourcePrediction) -> Fix | SourcePrediction | Lost | None:
        return self._clean_place(reading)


class PoseCleaner(Cleaner):
    def clean(self, reading: SetPose) -> SetPose | None:
        t, position, (x, y, z, w), cov, yaw_variance, frame = reading
        distance, norm = math.hypot(*position), math.hypot(x, y, z, w)
        if not (distance <= _FARTHEST and math.isfinite(norm)):
            self.refuse(t, (*position, x, y, z, w), f"a position {distance:.3g} m from the origin")
            return None
        if cov is not None and len(cov) == 9 and cov[8] == 0:  # RViz states nothing for the height
            cov = (*cov[:8], max(cov[0], cov[4]))
        cov = usable_covariance(cov, _FLOOR)
        if norm < 1e-6:
            return SetPose(t, position, cov=cov, frame=frame)
        if yaw_variance is not None:
            yaw_variance = usable_variance(yaw_variance, 1e-6) or _DEFAULT_YAW_VARIANCE
        return SetPose(t, position, (x / norm, y / norm, z / norm, w / norm), cov, yaw_variance, frame)
