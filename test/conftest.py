import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs, bags and maps that may stand beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real logs and maps are not in ../shared")
    return folder


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, which the tests' own processes would inherit."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
