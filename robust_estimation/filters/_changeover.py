"""Runs the kernels on NumPy until their machine code is ready, and then changes over.

Another process compiles, and a thread of this one only loads. Both paths take and give the same arrays, so
a filter's state carries over as it is.
"""

from __future__ import annotations

import atexit
import contextlib
import gc
import importlib
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

from robust_estimation.filters import _compiler
from robust_estimation.filters._compiler import Listing, WarmUp
from robust_estimation.filters._jit import COMPILED, KERNELS, POLICY, Kernel, Signature, describe

Say = Callable[[str], None]
Wait = Literal["nothing", "cache", "compiler"]

_TURN = 0.001  # s for which the loading thread works, and then rests


def prepare(warm_up: WarmUp, tell: Say, warn: Say, wait_for: Wait = "nothing") -> None:
    """Get ready the kernels that `warm_up` calls. `tell` and `warn` may be called from another thread.

    Waiting for "nothing" returns at once. Waiting for the "cache" loads a full one first, so that runs repeat
    to the last bit. Waiting for the "compiler" leaves no thread behind, so the process may fork afterwards.
    """
    if not COMPILED or POLICY.order is not None:
        return
    POLICY.warn = warn
    loader = _Loader(warm_up, tell)
    try:
        if wait_for != "nothing" and loader.load_listing():
            return
        if wait_for == "compiler":
            tell("waiting for Numba to compile the filters, which takes a minute or so, once")
            _compiler.compile_here(warm_up)
            return
    except (ImportError, OSError) as error:
        POLICY.held = True
        POLICY.fall_back("the filters", describe(error))
        return
    POLICY.held, POLICY.order = True, loader.order
    atexit.register(loader.stop)
    threading.Thread(target=loader.run, name="kernels", daemon=True).start()


class _Loader:
    def __init__(self, warm_up: WarmUp, tell: Say) -> None:
        self._warm_up, self._tell = warm_up, tell
        self._orders: queue.SimpleQueue[tuple[Kernel, Signature]] = queue.SimpleQueue()
        self._ordered: set[tuple[str, Signature]] = set()
        self._busy, self._stopped = threading.Lock(), False

    def order(self, kernel: Kernel, signature: Signature) -> None:
        """For arguments of types that the warm-up did not have."""
        if (kernel.name, signature) not in self._ordered:
            self._ordered.add((kernel.name, signature))
            self._orders.put((kernel, signature))

    def stop(self) -> None:
        """A process that ends while a thread is inside LLVM may crash."""
        with self._busy:
            self._stopped = True

    def run(self) -> None:
        _take_turns()
        try:
            if not self.load_listing():
                self._tell(
                    "compiling the filters in the background; until then they run on NumPy, and slower"
                )
                _compiler.run_elsewhere(partial(_compiler.compile_here, self._warm_up))
                if not self.load_listing():
                    raise OSError("the machine code cannot be loaded from the cache")
                self._tell("the compiled filters have taken over")
        except Exception as error:
            POLICY.fall_back("the filters", describe(error))
            return
        POLICY.held = False
        while True:
            self._fill(*self._orders.get())

    def load_listing(self) -> bool:
        """Whether the cache had all that the warm-up calls."""
        if not (path := _compiler.listing_path(self._warm_up)).exists():
            return False
        with _no_collecting():
            try:
                with self._step():
                    listing: Listing = pickle.loads(path.read_bytes())
                    importlib.import_module("scipy.linalg")  # or the first kernel that needs BLAS would
            except Exception:  # it is damaged, or from another Numba
                return False
            kernels = dict(KERNELS)
            wanted = [(kernels.get(name), each) for name, all_ in listing.signatures.items() for each in all_]
            if not all(self._load(kernel, signature) for kernel, signature in wanted if kernel):
                return False
        for name in listing.failures.keys() & kernels.keys():
            kernels[name].give_up(listing.failures[name])
        return True

    def _fill(self, kernel: Kernel, signature: Signature) -> None:
        try:
            if not self._load(kernel, signature):
                module = kernel.function.__module__
                _compiler.run_elsewhere(partial(_compiler.compile_signature, module, kernel.name, signature))
                if not self._load(kernel, signature):
                    raise OSError("its machine code cannot be loaded from the cache")
        except Exception as error:
            kernel.give_up(describe(error))

    def _load(self, kernel: Kernel, signature: Signature) -> bool:
        """From the cache only: compiling here would starve the other threads."""
        with self._step():
            try:
                with _no_compiling():
                    kernel.dispatcher.compile(signature)
            except Exception:
                return False
        return True

    @contextlib.contextmanager
    def _step(self) -> Iterator[None]:
        with self._busy:
            if self._stopped:
                raise SystemExit  # ends only this thread
            yield


def _take_turns() -> None:
    """Make this thread rest for half of the time.

    NumPy lets go of the interpreter in many small calls. Beside a busy thread it would wait each time to get
    it back, and one step of a filter could take half a second.
    """
    due = time.monotonic() + _TURN

    def rest(*_: object) -> None:
        nonlocal due
        if time.monotonic() > due:
            time.sleep(_TURN)
            due = time.monotonic() + _TURN

    sys.settrace(rest)  # it runs at each call of a Python function


@contextlib.contextmanager
def _no_collecting() -> Iterator[None]:
    """Numba makes so many objects that a collection would stop every thread. They live on, so freeze them."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def _no_compiling() -> contextlib.AbstractContextManager[Any]:
    from numba.core import event

    thread = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, _: object) -> None:
            if threading.get_ident() == thread:
                raise LookupError("not in the cache")

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", Refusal())
