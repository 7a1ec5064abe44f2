"""The time axis that the charts of one run share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robust_estimation.evaluation.report.chart import Chart
from robust_estimation.evaluation.report.series import Series


class TimeAxis(NamedTuple):
    start: float
    end: float

    def chart(self, title: str, unit: str, height: int = 240) -> Chart:
        return Chart(title, unit, span=self.end - self.start, height=height)

    def columns(self, series: Series) -> list[np.ndarray]:
        """The seconds from the start, then the values."""
        t, *values = series.rows().T
        return [t - self.start, *values]
