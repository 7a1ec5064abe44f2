import errno

import pytest

from robust_estimation.errors import InputError
from robust_estimation.logs.results import results_folder


def write(out, **files):
    with results_folder(out, replaces=["report*"]) as folder:
        for name, text in files.items():
            (folder / name).write_text(text)


def contents(out):
    return {path.relative_to(out).as_posix(): path.read_text() for path in out.rglob("*") if path.is_file()}


def test_the_newest_result_is_in_front_and_each_older_one_is_kept_whole(tmp_path):
    (tmp_path / "notes").write_text("mine")
    write(tmp_path, estimate="1", report="first")
    write(tmp_path, estimate="2")
    write(tmp_path, estimate="3")
    assert contents(tmp_path) == {
        "notes": "mine",
        "estimate": "3",
        "earlier/1/estimate": "1",
        "earlier/1/report": "first",
        "earlier/2/estimate": "2",
    }


def test_the_same_result_again_is_not_kept_twice(tmp_path):
    write(tmp_path, estimate="1")
    write(tmp_path, estimate="1")
    assert contents(tmp_path) == {"estimate": "1"}


def test_a_folder_in_the_way_is_kept_too(tmp_path):
    write(tmp_path / "estimate", inner="old")
    write(tmp_path, estimate="new")
    assert contents(tmp_path) == {"estimate": "new", "earlier/1/estimate/inner": "old"}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_run_changes_nothing(tmp_path, failure, raised):
    write(tmp_path / "old", estimate="1")
    for name in ("old", "new"):
        with pytest.raises(raised), results_folder(tmp_path / name) as folder:
            (folder / "estimate").write_text("half")
            raise failure
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["estimate", "old"]
    assert contents(tmp_path) == {"old/estimate": "1"}


def test_two_runs_at_once_both_keep_their_results(tmp_path):
    with results_folder(tmp_path) as slow:
        (slow / "estimate").write_text("slow")
        write(tmp_path, estimate="quick")
    assert contents(tmp_path) == {"estimate": "slow", "earlier/1/estimate": "quick"}


def test_refuses_a_file_for_a_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        write(tmp_path / "out", estimate="1")
    assert contents(tmp_path) == {"out": "mine"}
