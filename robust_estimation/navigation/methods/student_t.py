from typing import ClassVar

from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter

_DENSITY = "m/s^2/sqrt(Hz)"
FEWEST, MOST_PARTICLES = 100, 20000


class StudentT(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "student_t.dof",
            4.0,
            "Degrees of freedom of each sensor's noise.",
            "",
            0.5,
            1000.0,
            tune=(1.0, 30.0),
        ),
        Parameter("student_t.passes", 4, "Variational passes for each reading.", "", 1, 50),
        Parameter(
            "student_t.transfer",
            "intersection",
            "How a source is taken in: by a gate and covariance intersection, or as in the paper.",
            choices=("intersection", "paper"),
        ),
        Parameter(
            "student_t.gate",
            0.99,
            "The share of a good source's predictions that its gate passes.",
            "",
            0.5,
            0.999999,
        ),
    ]
