"""The SimPy model of DCs, lines and vehicles, which executes each day's load plan."""
