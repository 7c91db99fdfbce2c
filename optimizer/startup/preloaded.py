"""The fork server imports this module, so that its workers start with the solvers loaded."""

import gc
from importlib import import_module

gc.disable()
import_module("optimizer.design.solve")
import_module("optimizer.runtime.compiled").load_kernels()
gc.freeze()
gc.enable()
