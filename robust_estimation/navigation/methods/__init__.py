"""The filters that a user can select: one file and one line of this table for each."""

from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.methods.robust_ekf import RobustEkf
from robust_estimation.navigation.parameter import Parameter

METHODS: dict[str, type[Ekf]] = {
    "robust_ekf": RobustEkf,
    "ekf": Ekf,
}

PARAMETERS = [
    Parameter("filter", "robust_ekf", "The filter to run.", choices=tuple(METHODS)),
    *(parameter for method in METHODS.values() for parameter in method.PARAMETERS),
]
