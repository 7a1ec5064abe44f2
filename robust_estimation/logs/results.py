"""An output folder that loses nothing and is never half-written."""

from __future__ import annotations

import filecmp
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from robust_estimation.errors import InputError

if sys.platform != "win32":
    import fcntl

EARLIER = "earlier"
_UNFINISHED = ".unfinished-"


@contextmanager
def results_folder(out: str | Path, replaces: Sequence[str] = ()) -> Iterator[Path]:
    """Give an empty folder to write in, and move its contents into `out` if the block ends well.

    What they displace goes to `out/earlier/1`, `2` and so on, with whatever matches the patterns in
    `replaces`: results of an older run that would pass for part of this one. All else stays. If the
    block fails or the process is killed, `out` shows what it showed before.
    """
    out = Path(out)
    is_new = not os.path.lexists(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with _scratch_in(out) as scratch:
            staged = scratch / "new"
            staged.mkdir()
            yield staged
            _flush(staged)
            with _lock(out), _signals_held():
                _publish(staged, out, replaces)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"{error.filename} is in the way of the results: give --out another folder"
        ) from None
    except OSError as error:
        if error.filename and not Path(error.filename).absolute().is_relative_to(out.absolute()):
            raise
        raise InputError(
            f"the results cannot be written to {out} ({error.strerror or error}), and what was there is kept:"
            " free some space, or give --out another folder"
        ) from None
    finally:
        if is_new:
            with suppress(OSError):
                out.rmdir()  # only if it is still empty


@contextmanager
def _scratch_in(out: Path) -> Iterator[Path]:
    """A hidden folder, locked while in use. One that is not locked was left by a killed run, and goes."""
    with ExitStack() as stack:
        with _lock(out):
            for other in out.glob(f"{_UNFINISHED}*"):
                with suppress(OSError), _lock(other, wait=False) as abandoned:
                    if abandoned:
                        shutil.rmtree(other)
            scratch = Path(tempfile.mkdtemp(prefix=_UNFINISHED, dir=out))
            stack.enter_context(_lock(scratch))
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield scratch


def _publish(staged: Path, out: Path, replaces: Sequence[str]) -> None:
    new = sorted(path.name for path in staged.iterdir())
    stale = {path.name for pattern in replaces for path in out.glob(pattern)}
    old = sorted(stale | {name for name in new if os.path.lexists(out / name)})
    if old == new and filecmp.cmpfiles(out, staged, new, shallow=False)[0] == new:
        return
    if old:
        kept = _next_folder(out / EARLIER)
        for name in old:
            try:  # a second link, so that the old set is whole in `kept` before any of it leaves `out`
                os.link(out / name, kept / name, follow_symlinks=False)
            except (OSError, NotImplementedError):
                (out / name).rename(kept / name)
        for name in old:
            (out / name).unlink(missing_ok=True)
    for name in new:
        (staged / name).replace(out / name)


def _next_folder(earlier: Path) -> Path:
    earlier.mkdir(exist_ok=True)
    taken = [int(path.name) for path in earlier.iterdir() if path.name.isdecimal()]
    folder = earlier / str(max(taken, default=0) + 1)
    folder.mkdir()
    return folder


def _flush(folder: Path) -> None:
    """Some file systems report a full disk only now."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


@contextmanager
def _lock(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Says whether the lock is held: not if another has it, nor where the system has no locks."""
    if sys.platform == "win32":
        yield False
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        held = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
    finally:
        os.close(descriptor)


@contextmanager
def _signals_held() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
