from typing import ClassVar

from robust_estimation.navigation.methods.ekf import Ekf
from robust_estimation.navigation.parameter import Parameter

_DENSITY = "m/s^2/sqrt(Hz)"
FEWEST, MOST_PARTICLES = 100, 20000


class BetaPf(Ekf):
    PARAMETERS: ClassVar[list[Parameter]] = [
        Parameter("terrain.map", "", "An elevation map: a file, or a folder of tiles.", live=False),
        Parameter("terrain.window", 12e3, "Side of the square of map in use.", "m", 200.0, 1e5, live=False),
        Parameter("terrain.map_sd", 3.0, "How far the ground lies from the map.", "m", 0.01, 100.0),
        Parameter("terrain.map_length", 200.0, "Distance over which that error changes.", "m", 1.0, 1e5),
        Parameter("terrain.geoid", 0.0, "Height of the map's sea level on the ellipsoid.", "m", -200, 200),
        Parameter("terrain.geoid_sd", 50.0, "How far that may be off; the rest is learnt.", "m", 0.01, 1e3),
        Parameter("beta_pf.beta", 0.3, "How soon a range that misfits is ignored; with 0, never.", "", 0, 1),
        Parameter("beta_pf.particles", 4000, "The most that a search uses.", "", FEWEST, MOST_PARTICLES),
        Parameter("beta_pf.least_fit", 0.5, "The share of ranges that must fit the map.", "", 0.0, 0.7),
    ]
