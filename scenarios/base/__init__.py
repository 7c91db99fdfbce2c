"""Small things that every package uses: array types, errors, limits, wording and random streams."""
