"""This module marks inner loops for numba, which is imported only when one is about to run."""

from collections.abc import Callable, Iterable
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Reference = Any
"""This is the type of the pointer that `by_reference` returns."""

Records = Any
"""This is a structured array or a record, whose fields numba reads as attributes."""

Function = TypeVar("Function", bound=Callable)


class _Compiled:
    """This wraps a function that numba compiles on first use, from Python or compiled code."""

    def __init__(self, function: Callable, is_kernel: bool = False, inline: bool = False) -> None:
        self.py_func, self._is_kernel, self._inline = function, is_kernel, inline

    @cached_property
    def dispatcher(self) -> Any:
        """Return numba's version of the function."""
        if self._is_kernel:
            return _compiler().kernel_dispatcher(self.py_func)
        return _compiler().callee_dispatcher(self.py_func, self._inline)

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self.dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


class _ByReference:
    """This is the type of `by_reference`, which turns a tuple into a pointer in compiled code.

    The pointer refers to a copy of the tuple that lasts until the caller returns, and `[0]` reads
    it. Otherwise numba passes a tuple of arrays word by word, which can take longer than the
    function that is called.
    """

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(_compiler().by_reference)


by_reference = cast(Callable[[Any], Reference], _ByReference())
_kernels: list[_Compiled] = []


def _compiler() -> ModuleType:
    return import_module("optimizer.runtime.compiler")


def kernel(function: Function) -> Function:
    """Mark a function as a compiled entry point, which Python calls and numba caches.

    A kernel releases the GIL, so that a worker can notice that its parent has ended.
    """
    _kernels.append(_Compiled(function, is_kernel=True))
    return cast(Function, _kernels[-1])


def inlined(function: Function) -> Function:
    """Mark a function that only compiled code calls, and that is copied into each caller."""
    return cast(Function, _Compiled(function, inline=True))


def called(function: Function) -> Function:
    """Mark a function that only compiled code calls, and that is too large to inline.

    Copying it into each caller would slow the compiler.
    """
    return cast(Function, _Compiled(function))


def kernels_in(places: Iterable[str]) -> list[Any]:
    """Return the imported kernels of some modules or packages, named as in "routing.flows"."""
    starts = tuple(f"optimizer.{place}." for place in places)
    return [entry for entry in _kernels if f"{entry.py_func.__module__}.".startswith(starts)]


def is_compiled(entry: Any) -> bool:
    """Return whether a kernel is in the cache, so that it needs no compiling ahead of time.

    This is also true where there can be no cache, because compiling ahead is then of no use.
    """
    return _compiler().cached_signatures(entry.dispatcher) != []


def load_kernels() -> None:
    """Load from the cache every kernel that has been imported and was compiled before."""
    for entry in _kernels:
        for signature in _compiler().cached_signatures(entry.dispatcher) or ():
            entry.dispatcher.compile(signature)


unsigned = np.uint64
"""Cast an index in an inner loop to this type, and numba omits its test for a negative index."""


def record_type(*, floats: str = "", ints: str = "") -> np.dtype:
    """Return the type of a record with the named fields, which are separated by spaces."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()]
    return np.dtype(fields)
