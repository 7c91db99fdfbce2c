"""This package holds the commands as Python functions, which return results and never print."""
