import pytest

from robust_estimation.evaluation.hills import Hills
from robust_estimation.navigation.settings import PARAMETERS
from support.field import Run
from support.soak import SOAK

FILTER = PARAMETERS["filter"]


class Runner:
    def __init__(self, name, terrain):
        self.filter = name
        self._settings = {"filter": name, "terrain.map": terrain, "beta_pf.particles": 200}

    def __call__(self, records, until=None, **settings):
        return Run(records, self._settings | settings, until)


@pytest.fixture(scope="session")
def plain(tmp_path_factory):
    """A map of the level ground under the simulated multirotor, for the filter that needs one."""
    return str(
        Hills((47.4, 8.5, 430.0), relief=0).write(tmp_path_factory.mktemp("map") / "map.tif", side=6000)
    )


@pytest.fixture(scope="session", params=FILTER.choices)
def run_each(request, plain):
    """Runs records through an Estimator; once for every filter."""
    return Runner(request.param, plain)


@pytest.fixture(scope="session", params=FILTER.choices if SOAK else [FILTER.default])
def run(request, plain):
    """The same for what is settled before any filter sees it, so the default will do outside a soak."""
    return Runner(request.param, plain)
