"""Compiles the kernels that a warm-up calls, in this process or in another, and lists them for loading."""

from __future__ import annotations

import hashlib
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from robust_estimation.filters import _kernel_cache
from robust_estimation.filters._jit import KERNELS, POLICY, Signature

WarmUp = Callable[[], object]  # it must pickle, as a module's function does
_NICENESS = 10  # the compiler yields to the process that it serves


class Listing(NamedTuple):
    """By kernel: the signatures that are in the cache, or why there are none."""

    signatures: dict[str, list[Signature]]
    failures: dict[str, str]


def listing_path(warm_up: WarmUp) -> Path:
    name = hashlib.sha256(pickle.dumps(warm_up)).hexdigest()[:16]
    return _kernel_cache.folder() / f"{name}.{sys.implementation.cache_tag}.listing"


def compile_here(warm_up: WarmUp) -> Listing:
    """The listing is written last, so that it stands for a full cache."""
    with _kernel_cache.locked():
        warm_up()
        called = {name: each for name, each in KERNELS.items() if each.called}
        listing = Listing(
            {name: getattr(k.dispatcher, "signatures", []) for name, k in called.items() if not k.failure},
            {name: each.failure for name, each in called.items() if each.failure},
        )
        if POLICY.held:
            raise ImportError(next(iter(listing.failures.values()), "Numba is not in use"))
        path = listing_path(warm_up)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(listing))
        draft.replace(path)
    return listing


def compile_signature(module: str, name: str, signature: Signature) -> None:
    importlib.import_module(module)
    with _kernel_cache.locked():
        KERNELS[name].dispatcher.compile(signature)


def run_elsewhere(work: Callable[[], object]) -> None:
    """Wait for another process to do `work`. It ends when this one does, and what it compiled is kept."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": str(_kernel_cache.folder().parent),
    }
    code = f"import sys; del sys.path[0]; import {__name__} as compiler; compiler._serve()"
    with tempfile.TemporaryFile(dir=_kernel_cache.folder()) as log:
        with subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the parent
        ) as process:
            assert process.stdin
            pickle.dump(work, process.stdin)
            process.stdin.flush()
            status = process.wait()
        if status:
            log.seek(0)
            last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise ChildProcessError(f"the compiler ended with status {status}. {last}")


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    work = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    work()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
