from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs, bags and maps that may stand beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real logs and maps are not in ../shared")
    return folder


def pytest_collection_modifyitems(config, items):
    """Best-effort DDS may lose a message on a busy machine, so a test of real nodes gets a second try."""
    if config.pluginmanager.hasplugin("rerunfailures"):
        for item in items:
            if hasattr(item.module, "Probe"):
                item.add_marker(pytest.mark.flaky(reruns=1))
