"""This module is the only user of numba. It sets its options and cache, and adds one intrinsic."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

# Only allocation needs reference counts. Without them, a call costs no more than its arithmetic.
_LEAN = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def dispatcher(function: Callable, *, cached: bool = False, **options: bool) -> Any:
    """Return numba's version of a function, with a cache on disk if `cached` is set."""
    compiled = numba.njit(**_LEAN, **options)(function)
    if cached:
        with suppress(RuntimeError):  # This is raised if no cache folder can be written.
            compiled._cache = _KernelCache(function)
    return compiled


def cached_signatures(compiled: Any) -> list[Any] | None:
    """Return the argument types for which a function is cached, or None if it has no cache."""
    cache = compiled._cache
    return cache.signatures(compiled) if isinstance(cache, _KernelCache) else None


def type_of(compiled: Any) -> Any:
    """Return the type by which numba knows a compiled function or an intrinsic."""
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(compiled)


@intrinsic
def by_reference(_: Any, kind: Any) -> Any:
    """Copy a value to the caller's stack and return a pointer to it, in compiled code."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.data_model_manager[kind].as_data(builder, values[0])
        return cgutils.alloca_once_value(builder, data)

    return numba.types.CPointer(kind)(kind), build


class _KernelCache(FunctionCache):
    """This cache drops a damaged file, and notices an edit to any function that a kernel calls."""

    def load_overload(self, *arguments: Any) -> Any:
        """Return the cached code, or None after emptying a cache that cannot be read."""
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def signatures(self, compiled: Any) -> list[Any]:
        """Return the argument types whose cached code is up to date."""
        with suppress(Exception):
            codegen, keys = compiled.targetctx.codegen(), self._cache_file._load_index()
            return [key[0] for key in keys if key == self._index_key(key[0], codegen)]
        return []

    def _index_key(self, *arguments: Any) -> tuple[Any, ...]:
        return (*super()._index_key(*arguments), self._source_hash())

    def _source_hash(self) -> str:
        """Return a hash of the source of the kernel and all that it calls, and of their constants.

        numba freezes a global number into the compiled code, even one that another file defines.
        """
        callees = _called_by(self._py_func)
        files = sorted({callee.__code__.co_filename for callee in callees} | {__file__})
        named = ((name, f.__globals__.get(name)) for f in callees for name in f.__code__.co_names)
        constants = sorted({repr(item) for item in named if isinstance(item[1], int | float)})
        sources = [Path(file).read_bytes() for file in files]
        return sha256(b"".join([*sources, repr(constants).encode()])).hexdigest()


def _called_by(function: Any) -> set[Any]:
    """Return the function and all the compiled functions that it calls, directly or not."""
    found, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        named = (caller.__globals__.get(name) for name in caller.__code__.co_names)
        new = {callee.py_func for callee in named if hasattr(callee, "py_func")} - found
        found |= new
        waiting += new
    return found
