"""numba freezes globals into compiled code, so the key of its cache must cover them all."""

import ast
import inspect
import math
import pkgutil
from importlib import import_module

import numpy as np

import optimizer
from optimizer.runtime import compiler
from optimizer.runtime.compiled import by_reference, unsigned

LIMIT = 3


def capped(value):
    return min(value, LIMIT)


def test_the_key_changes_with_a_number_that_no_source_file_shows(monkeypatch):
    before = compiler._KernelCache(capped)._source_hash()
    monkeypatch.setitem(capped.__globals__, "LIMIT", 4)
    assert compiler._KernelCache(capped)._source_hash() != before


def test_compiled_code_imports_no_other_value_than_a_number():
    """The key covers a tuple or an array only in the file that uses it."""
    names = (found.name for found in pkgutil.walk_packages(optimizer.__path__, "optimizer."))
    modules = [import_module(name) for name in names if not name.endswith("preloaded")]
    functions = {v.py_func for m in modules for v in vars(m).values() if hasattr(v, "py_func")}
    uncovered = []
    for function in functions:
        for name in function.__code__.co_names:
            value = function.__globals__.get(name, 0)
            is_code = hasattr(value, "py_func") or isinstance(value, type)
            is_library = any(value is known for known in (np, math, by_reference, unsigned))
            if not (isinstance(value, int | float) or is_code or is_library):
                source = ast.parse(inspect.getsource(inspect.getmodule(function)))
                imported = (node.name for node in ast.walk(source) if isinstance(node, ast.alias))
                uncovered += [(function.__name__, name)] if name in imported else []
    assert len(functions) > 100 and uncovered == []
