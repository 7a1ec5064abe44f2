import pytest

from robust_estimation.navigation.settings import PARAMETERS
from support.field import Run


class Runner:
    def __init__(self, name):
        self.filter = name

    def __call__(self, records, until=None, **settings):
        return Run(records, {"filter": self.filter, **settings}, until)


@pytest.fixture(scope="session", params=PARAMETERS["filter"].choices)
def run(request):
    """Runs records through an Estimator; once for every filter."""
    return Runner(request.param)
