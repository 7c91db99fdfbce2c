"""How the optimiser runs: compiled code, caches and worker processes."""
