"""What is wrong with a log's sensors, found without filtering it."""

from robust_estimation.evaluation.checkup.examination import Checkup, examine
from robust_estimation.evaluation.checkup.text import describe

__all__ = ["Checkup", "describe", "examine"]
