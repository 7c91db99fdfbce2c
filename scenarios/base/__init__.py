"""This package holds what all others use: array types, errors, limits, wording and random draws."""
