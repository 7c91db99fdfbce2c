"""This package holds the benchmarks. Run them with `python -m benchmarks`."""
