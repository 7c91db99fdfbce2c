"""This package provides the compiled code, caches and worker processes that the optimiser uses."""
