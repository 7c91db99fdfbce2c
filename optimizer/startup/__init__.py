"""This package gets a process ready to solve, by importing and compiling the searches."""
