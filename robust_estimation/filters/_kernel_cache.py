"""Where the kernels' machine code is kept on disk."""

from __future__ import annotations

import atexit
import contextlib
import hashlib
import os
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def version() -> str:
    """Names the sources of all the kernels.

    Numba checks only the file of the kernel that it loads, and would go on using the old code of one that it
    calls in another file. So each version has a folder of its own.
    """
    digest = hashlib.sha256()
    for path in sorted([*_PACKAGE.glob("filters/*.py"), *_PACKAGE.glob("navigation/**/*.py")]):
        if b"\n@kernel" in (source := path.read_bytes()):
            digest.update(source)
    return f"kernels-{digest.hexdigest()[:16]}"


@cache
def folder() -> Path:
    """The first place that can be written. Numba reads from no other, so a read-only cache is copied."""
    passed: list[Path] = []
    for root in _roots():
        path = root / version()
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError:
            passed.append(path)
            continue
        for other in passed:
            if not any(path.iterdir()):
                _copy(other, path)
        return path
    raise OSError("no folder for the machine code can be written: set NUMBA_CACHE_DIR")


def _roots() -> Iterator[Path]:
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__").absolute()
    own = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), _PACKAGE.name)
    if own.is_absolute():
        yield own
    temporary = tempfile.mkdtemp(prefix="kernels-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    yield Path(temporary)


def _copy(source: Path, target: Path) -> None:
    """Without the permissions. What cannot be copied is compiled again."""
    with contextlib.suppress(OSError):
        for file in filter(Path.is_file, source.rglob("*")):
            copy = target / file.relative_to(source)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)


def drop_damaged() -> None:
    """Remove the files that were cut short, as by a loss of power."""
    for file in folder().glob("*/*.nb[ic]"):
        if not file.read_bytes().endswith(pickle.STOP):
            file.unlink()


def ignore_file_times(dispatcher: Any) -> None:
    """Have Numba know a source file by its text. Packing an image changes the file's time."""
    with contextlib.suppress(AttributeError, OSError):
        source = Path(dispatcher.py_func.__code__.co_filename).read_bytes()
        dispatcher._cache._cache_file._source_stamp = hashlib.sha256(source).hexdigest()


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """Processes that start together take turns, so that only the first has to compile."""
    with (folder() / "lock").open("w") as file:
        with contextlib.suppress(ImportError, OSError):  # not every system has locks
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
