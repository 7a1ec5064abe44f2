"""The filters that a user can select: one file and one line of this table for each."""

from robust_estimation.navigation.methods.beta_pf import BetaPf
from robust_estimation.navigation.methods.conv_ekf import ConvEkf
from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.methods.robust_ekf import RobustEkf
from robust_estimation.navigation.methods.student_t import StudentT
from robust_estimation.navigation.methods.ua_imm import UaImm
from robust_estimation.navigation.methods.vb_loss import VbLoss
from robust_estimation.navigation.parameter import Parameter

METHODS: dict[str, type[Ekf]] = {
    "robust_ekf": RobustEkf,
    "ekf": Ekf,
    "conv_ekf": ConvEkf,
    "ua_imm": UaImm,
    "vb_loss": VbLoss,
    "student_t": StudentT,
    "beta_pf": BetaPf,
}

PARAMETERS = [
    Parameter("filter", "robust_ekf", "The filter to run.", choices=tuple(METHODS)),
    *(parameter for method in METHODS.values() for parameter in method.PARAMETERS),
]
