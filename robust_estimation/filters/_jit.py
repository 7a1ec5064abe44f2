"""Kernels: ordinary functions on arrays, which Numba compiles and which also run on NumPy alone.

Numba is imported at the first call, unless the environment has `ROBUST_ESTIMATION_NUMBA=0`. Inside a kernel,
`COMPILED` says which path is running. Anywhere else it says only that Numba is installed and allowed.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

from robust_estimation.filters import _kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]  # Numba's type of each argument

COMPILED = os.environ.get("ROBUST_ESTIMATION_NUMBA") != "0" and find_spec("numba") is not None


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)


@dataclass
class Policy:
    """What the kernels of this process do when they lack machine code."""

    held: bool = False  # all run on NumPy for now
    order: Callable[[Kernel, Signature], None] | None = None  # has code made elsewhere; None compiles here
    warn: Callable[[str], None] = _warn
    warned: bool = False

    def fall_back(self, what: str, reason: str) -> None:
        """Warn of the first failure only."""
        if not self.warned:
            self.warned = True
            self.warn(f"Numba cannot compile {what}, so the slower NumPy path is used: {reason}")


POLICY = Policy()
KERNELS: dict[str, Kernel] = {}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    return cast(Function, Kernel(function)) if COMPILED else function


class Kernel(functools.partial):
    """Passes each call on to one of the two paths. A `partial` does that in C, and can be pointed anew."""

    name: str
    function: Any
    called: bool  # from Python, and not only from other kernels
    failure: str  # why it cannot be compiled

    def __new__(cls, function: Callable[..., Any]) -> Kernel:
        self = super().__new__(cls, function)
        functools.update_wrapper(self, function)
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.function, self.called, self.failure = function, False, ""
        self._point_at(self._choose)
        _kernel_cache.version()  # while the files still hold what is being imported
        KERNELS[self.name] = self
        return self

    def __reduce__(self) -> Any:
        return self.function.__qualname__

    @property
    def plain(self) -> Callable[..., Any]:
        """The NumPy path: a copy in which `COMPILED` is false, and which calls such copies of the others."""
        if "_plain" not in vars(self):
            source, scope = self.function, self.function.__globals__ | {"COMPILED": False}
            self._plain = FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)
            self._plain.__kwdefaults__ = source.__kwdefaults__
            for name in _names(source.__code__):
                if isinstance(scope.get(name), Kernel):
                    scope[name] = scope[name].plain
        return self._plain

    @functools.cached_property
    def dispatcher(self) -> Any:
        """The compiled path."""
        numba: Any = importlib.import_module("numba")
        _declare_views()
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_kernel_cache.folder())
        try:
            dispatcher = numba.njit(cache=True, no_cfunc_wrapper=True)(self.function)
        except RuntimeError:  # the function has no source file
            dispatcher = numba.njit(self.function)
        finally:
            numba.config.CACHE_DIR = usual
        if dispatcher is not self.function:  # as it is under NUMBA_DISABLE_JIT
            _kernel_cache.ignore_file_times(dispatcher)
            self._compile_for_args, dispatcher._compile_for_args = dispatcher._compile_for_args, self._missed
        return dispatcher

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """How Numba sees this object where another kernel calls it.

        The caller's machine code takes this one's in, so it needs no cache and no way in from Python.
        """
        numba: Any = importlib.import_module("numba")
        self._inner = inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)(
            self.function
        )
        template = inner.get_call_template
        # Left to itself, Numba compiles the function again for each constant that it is called with.
        inner.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
        return inner._numba_type_

    def give_up(self, reason: str) -> None:
        self.failure = reason
        POLICY.fall_back(self.name, reason)
        self._point_at(self.plain)

    def _point_at(self, target: Callable[..., Any]) -> None:
        vars(self).setdefault("_targets", []).append(target)  # a running call does not keep its target alive
        cast(Any, self).__setstate__((target, (), None, vars(self)))

    def _choose(self, *args: Any, **kwargs: Any) -> Any:
        if POLICY.held:
            return self.plain(*args, **kwargs)
        self.called = True
        try:
            self._point_at(self.dispatcher)
        except Exception as error:  # a Numba that does not fit NumPy or LLVM fails in many ways
            POLICY.held = True
            self.give_up(describe(error))
        return self(*args, **kwargs)

    def _missed(self, *args: Any) -> Callable[..., Any]:
        """Numba asks this for the code to run on arguments of types that are new to it."""
        try:
            if POLICY.order is None:
                with contextlib.suppress(EOFError, pickle.UnpicklingError):
                    return self._compile_for_args(*args)
                _kernel_cache.drop_damaged()
                return self._compile_for_args(*args)
            POLICY.order(self, tuple(map(self.dispatcher.typeof_pyval, args)))
        except Exception as error:
            self.give_up(describe(error))
        return self._run_plain

    def _run_plain(self, *args: Any) -> Any:
        """Numba has put a marker in the place of each argument that was left to its default."""
        from numba.core.dispatcher import OmittedArg

        return self.plain(*(arg.value if isinstance(arg, OmittedArg) else arg for arg in args))


def _declare_views() -> None:
    """Tell Numba that a kernel's result may be a view of an argument, or it drops writes to it as unused."""
    analysis: Any = importlib.import_module("numba.core.ir_utils")

    def alias(result: str, arguments: list[Any], *aliases: Any) -> None:
        for argument in arguments:
            analysis._add_alias(result, argument.name, *aliases)

    for each in tuple(KERNELS.values()):
        analysis.alias_func_extensions[each.name, each.function.__module__] = alias


def describe(error: BaseException) -> str:
    """The start of an error's message, on one line. Numba's run to pages."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Failed in")]
    return f"{type(error).__name__}: {' '.join(' '.join(lines[:2]).split())}"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
