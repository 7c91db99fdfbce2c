"""What a process imports before workers are copied from it: the solvers, ready to run."""

import gc
from importlib import import_module

gc.disable()
import_module("optimizer.lines.solve")
import_module("optimizer.compiled").load_kernels()
gc.freeze()
gc.enable()
