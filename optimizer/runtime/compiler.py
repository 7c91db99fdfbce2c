"""numba itself: its options, its cache, and one addition to its language."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

# Without reference counts, which only allocation needs, a call costs no more than its arithmetic.
_LEAN = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def dispatcher(function: Callable, *, cached: bool = False, **options: bool) -> Any:
    compiled = numba.njit(**_LEAN, **options)(function)
    if cached:
        with suppress(RuntimeError):  # no folder for the cache can be written
            compiled._cache = _KernelCache(function)
    return compiled


def cached_signatures(compiled: Any) -> list[Any] | None:
    """The argument types that it has been compiled for; None where there can be no cache."""
    cache = compiled._cache
    return cache.signatures(compiled) if isinstance(cache, _KernelCache) else None


def type_of(compiled: Any) -> Any:
    return numba.core.registry.cpu_target.typing_context.resolve_value_type(compiled)


@intrinsic
def by_reference(_: Any, kind: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.data_model_manager[kind].as_data(builder, values[0])
        return cgutils.alloca_once_value(builder, data)

    return numba.types.CPointer(kind)(kind), build


class _KernelCache(FunctionCache):
    """numba's cache, which here drops a damaged file and notices an edit to any called function."""

    def load_overload(self, *asked: Any) -> Any:
        try:
            return super().load_overload(*asked)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def signatures(self, compiled: Any) -> list[Any]:
        with suppress(Exception):
            codegen, keys = compiled.targetctx.codegen(), self._cache_file._load_index()
            return [key[0] for key in keys if key == self._index_key(key[0], codegen)]
        return []

    def _index_key(self, *asked: Any) -> tuple[Any, ...]:
        return (*super()._index_key(*asked), self._sources())

    def _sources(self) -> str:
        files = sorted({one.__code__.co_filename for one in _called_by(self._py_func)} | {__file__})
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
