"""Run a compiled function as plain Python.

Most operators of the searches can be called only from compiled code. Interpreting them lets a test
call each one directly, with no compiling and with NumPy's checks on every index.
"""

from unittest.mock import patch

import numpy as np

from optimizer.runtime import compiled


def interpret(function, *arguments):
    """Call a compiled function, and all that it calls, in Python. Arrays change in place.

    An argument that the function takes by reference is given as a list of one item.
    """
    with (
        patch.object(compiled._Compiled, "__call__", lambda self, *given: self.py_func(*given)),
        patch.object(compiled._ByReference, "__call__", lambda _, value: [value], create=True),
        np.errstate(over="ignore"),  # The random numbers overflow on purpose.
    ):
        return function(*map(_with_attributes, arguments))


def _with_attributes(value):
    """Return a view in which the fields of records can be read as attributes, as in numba."""
    if isinstance(value, list):
        return [_with_attributes(item) for item in value]
    if hasattr(value, "_fields"):
        return value._make(map(_with_attributes, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    return value
