"""How the inner loops are marked for numba, which is loaded only when one of them is to run."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from scenarios.base.arrays import Keys

Reference = Any
"""What `by_reference` gives."""

Function = TypeVar("Function", bound=Callable)


class _Compiled:
    """A function that numba takes over on first use, from Python or from compiled code."""

    def __init__(self, function: Callable, **options: bool) -> None:
        self.py_func, self._options = function, options

    @cached_property
    def dispatcher(self) -> Any:
        return _compiler().dispatcher(self.py_func, **self._options)

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self.dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)


class _ByReference:
    """A pointer to a copy of a tuple, which lasts until the caller returns. `[0]` reads it.

    numba hands a tuple of arrays to a function word by word, which can outweigh the function.
    """

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(_compiler().by_reference)


by_reference = cast(Callable[[Any], Reference], _ByReference())
_kernels: list[_Compiled] = []


def _compiler() -> ModuleType:
    return import_module("optimizer.runtime.compiler")


def kernel(function: Function) -> Function:
    """An entry point. It lets go of the GIL, so that a worker can notice its parent has gone."""
    _kernels.append(_Compiled(function, cached=True, nogil=True))
    return cast(Function, _kernels[-1])


def inlined(function: Function) -> Function:
    """For calls from kernels only."""
    return cast(Function, _Compiled(function, forceinline=True, no_cpython_wrapper=True))


def called(function: Function) -> Function:
    """For calls from kernels only, where copying it into each caller would slow the compiler."""
    return cast(Function, _Compiled(function, no_cpython_wrapper=True))


def is_compiled(entry: Any) -> bool:
    """Whether a kernel would be loaded from the cache. With no cache, compiling ahead is no use."""
    return _compiler().cached_signatures(entry.dispatcher) != []


def load_kernels() -> None:
    """Load those that have been imported and are in the cache."""
    for entry in _kernels:
        for signature in _compiler().cached_signatures(entry.dispatcher) or ():
            entry.dispatcher.compile(signature)


unsigned = np.uint64
"""For an index in an inner loop: numba then leaves out its test for a negative one."""


@inlined
def uniform(random: Keys) -> float:
    """xorshift64*, strictly between 0 and 1: several times quicker here than a Generator."""
    bits = random[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    random[0] = bits
    return (np.int64((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52
