"""What a process imports before workers are copied from it: the solvers, ready to run."""

import gc
from importlib import import_module

gc.disable()
import_module("optimizer.design.solve")
import_module("optimizer.runtime.compiled").load_kernels()
gc.freeze()
gc.enable()
