"""Reports: one HTML file each, which opens with no network."""

from robust_estimation.evaluation.report.recorder import Recorder
from robust_estimation.evaluation.report.run import write_report

__all__ = ["Recorder", "write_report"]
