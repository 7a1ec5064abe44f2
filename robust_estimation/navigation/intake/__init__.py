"""The one place where input is cleaned, so that no filter has to."""

from robust_estimation.navigation.intake.admission import Intake
from robust_estimation.navigation.intake.inertial import PARAMETERS

__all__ = ["PARAMETERS", "Intake"]
