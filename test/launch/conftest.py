import pytest


@pytest.fixture
def probe():
    from support.ros import Probe  # skips where there is no ROS

    with Probe() as probe:
        yield probe
