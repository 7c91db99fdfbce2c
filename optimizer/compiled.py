"""How numba compiles the inner loops."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from scenarios.arrays import Keys

Reference = Any
"""What `by_reference` gives."""

Function = TypeVar("Function", bound=Callable)

# Without reference counts, which only allocation needs, a call costs no more than its arithmetic.
_LEAN = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point. It lets go of the GIL, so that a worker can notice its parent has gone."""
    compiled = numba.njit(nogil=True, **_LEAN)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache can be written
        compiled._cache = _KernelCache(function)
    return compiled


def is_compiled(entry: Any) -> bool:
    """Whether a kernel would be loaded from the cache. With no cache, compiling ahead is no use."""
    return not isinstance(entry._cache, _KernelCache) or entry._cache.is_current()


def inlined(function: Function) -> Function:
    """For calls from kernels only."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_LEAN)(function)


def called(function: Function) -> Function:
    """For calls from kernels only, where copying it into each caller would slow the compiler."""
    return numba.njit(no_cpython_wrapper=True, **_LEAN)(function)


@intrinsic
def by_reference(_: Any, kind: Any) -> Any:
    """A pointer to a copy of a tuple, which lasts until the caller returns. `[0]` reads it.

    numba hands a tuple of arrays to a function word by word, which can outweigh the function.
    """

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.data_model_manager[kind].as_data(builder, values[0])
        return cgutils.alloca_once_value(builder, data)

    return numba.types.CPointer(kind)(kind), build


@inlined
def uniform(random: Keys) -> float:
    """xorshift64*, strictly between 0 and 1: several times quicker here than a Generator."""
    bits = random[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    random[0] = bits
    return (np.int64((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(12)) + 0.5) / 2.0**52


class _KernelCache(FunctionCache):
    """numba's cache, which here drops a damaged file and notices an edit to any called function."""

    def load_overload(self, *asked: Any) -> Any:
        try:
            return super().load_overload(*asked)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def is_current(self) -> bool:
        with suppress(Exception):
            return self._sources() in {key[-1] for key in self._cache_file._load_index()}
        return False

    def _index_key(self, *asked: Any) -> tuple[Any, ...]:
        return (*super()._index_key(*asked), self._sources())

    def _sources(self) -> str:
        files = sorted({one.__code__.co_filename for one in _called_by(self._py_func)})
        return sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()


def _called_by(function: Any) -> set[Any]:
    """The function, and the compiled ones that it calls, however deep."""
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        named = (caller.__globals__.get(name) for name in caller.__code__.co_names)
        new = {one.py_func for one in named if hasattr(one, "py_func")} - found
        found |= new
        waiting += new
    return found
