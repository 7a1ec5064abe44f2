from typing import ClassVar

from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter

_DENSITY = "m/s^2/sqrt(Hz)"
FEWEST, MOST_PARTICLES = 100, 20000


class UaImm(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter(
            "ua_imm.alpha",
            1.0,
            "Exponent on the modes' likelihoods; 1 is the plain IMM.",
            "",
            0.0,
            5.0,
            tune=(0.2, 2.0),
        ),
        Parameter(
            "ua_imm.beta",
            1.0,
            "Exponent on the modes' prior, at each fix; 1 is the plain IMM.",
            "",
            0.0,
            3.0,
            tune=(0.5, 1.5),
        ),
        Parameter(
            "ua_imm.steady_time",
            60.0,
            "The mean time in hover or cruise, or with a calm IMU.",
            "s",
            0.1,
            1e4,
            tune=(3.0, 200.0),
        ),
        Parameter(
            "ua_imm.manoeuvre_time",
            2.5,
            "The mean length of a hard manoeuvre, or of saturation. Turns and vibration last longer.",
            "s",
            0.1,
            1e4,
            tune=(1.0, 30.0),
        ),
        Parameter(
            "ua_imm.cruise_noise",
            0.06,
            "With no IMU: level acceleration in hover and cruise.",
            _DENSITY,
            1e-3,
            100.0,
            tune=(0.02, 2.0),
        ),
        Parameter(
            "ua_imm.manoeuvre_noise",
            4.0,
            "With no IMU: level acceleration in a hard manoeuvre.",
            _DENSITY,
            1e-3,
            100.0,
            tune=(1.0, 20.0),
        ),
        Parameter(
            "ua_imm.turn_rate",
            0.5,
            "With no IMU: the rate of the two turning modes.",
            "rad/s",
            0.0,
            3.0,
            tune=(0.1, 1.5),
        ),
        Parameter(
            "ua_imm.vibration",
            10.0,
            "Factor on the IMU's noise while it vibrates.",
            "",
            1.0,
            1e4,
            tune=(2.0, 50.0),
        ),
        Parameter(
            "ua_imm.saturation", 100.0, "Factor on the IMU's noise while it is saturated.", "", 1.0, 1e4
        ),
    ]
