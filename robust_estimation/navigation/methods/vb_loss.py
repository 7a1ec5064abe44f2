from typing import ClassVar

from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter

_DENSITY = "m/s^2/sqrt(Hz)"
FEWEST, MOST_PARTICLES = 100, 20000


class VbLoss(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "vb_loss.forgetting", 0.997, "The share of the loss counts kept at each sample.", "", 0.5, 1.0
        ),
        Parameter(
            "vb_loss.dof", 5.0, "Degrees of freedom of an outlier's noise.", "", 0.5, 1000.0, tune=(1.0, 30.0)
        ),
        Parameter(
            "vb_loss.nominal_share", 0.85, "The prior chance that a sample is no outlier.", "", 0.01, 1.0
        ),
        Parameter("vb_loss.passes", 5, "Variational passes for each sample.", "", 1, 50),
    ]
