import signal
from pathlib import Path

import pytest

from support.shortfalls import SHORTFALLS
from support.soak import LONG, SOAK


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


def pytest_itemcollected(item):
    if item.name in SHORTFALLS:
        item.add_marker(pytest.mark.xfail(strict=True, reason=SHORTFALLS[item.name]))
    if not SOAK and item.name.startswith(LONG):
        item.add_marker(pytest.mark.skip(reason="too long for CI: set ROBUST_ESTIMATION_SOAK=1"))
