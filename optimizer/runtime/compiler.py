"""This module is the only user of numba. It sets its options and cache, and adds one intrinsic.

Left to itself, numba optimises every function together with all that it calls, and makes machine
code for it. Only a kernel's machine code is ever run, so that work is done for kernels alone.
"""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

# Only allocation needs reference counts. Without them, a call costs no more than its arithmetic.
_LEAN = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel_dispatcher(function: Callable) -> Any:
    """Return numba's version of a function that Python calls, with a cache on disk."""
    compiled = numba.njit(**_LEAN, nogil=True)(function)
    with suppress(RuntimeError):  # This is raised if no cache folder can be written.
        compiled._cache = _KernelCache(function)
    return compiled


def callee_dispatcher(function: Callable, inline: bool) -> Any:
    """Return numba's version of a function that only compiled code calls."""
    options = _LEAN | {"nopython": True, "no_cpython_wrapper": True, "forceinline": inline}
    return _CalleeDispatcher(function, {}, options, pipeline_class=_CalleeCompiler)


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


class _CalleeDispatcher(CPUDispatcher):
    """This dispatcher compiles a function once for a type, and not once for each constant."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Return the type of a call, in which a constant such as 0 or True has its plain type."""
        plain = numba.types.unliteral
        named = {name: plain(kind) for name, kind in dict(keywords).items()}
        return super().get_call_template(tuple(map(plain, arguments)), named)


class _CalleeCompiler(Compiler):
    """This is numba's usual compiler, which writes into a `_CalleeLibrary`."""

    def define_pipelines(self) -> Any:
        """Return numba's usual passes."""
        state = self.state
        state.library = _CalleeLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _CalleeLibrary(JITCodeLibrary):
    """This library holds LLVM code for its callers to link, and makes no machine code itself."""

    # numba would store the function's Python environment in the machine code, and there is none.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        """Leave this to the kernel, which optimises the function once it is linked in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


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
