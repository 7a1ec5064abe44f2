import pytest

from robust_estimation.logs.reading import open_log


@pytest.fixture
def log_of(tmp_path):
    """Opens text or bytes as a log. Its kind must be told from its content, unless it is given a name."""

    def save_and_open(content, name="log"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_log(tmp_path / name)

    return save_and_open
