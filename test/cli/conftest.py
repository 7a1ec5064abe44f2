import pytest

from robust_estimation.cli.waiting import prepare


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Once, so that no command under test has a compiler to wait for, or to speak of."""
    prepare(wait_for="compiler")
