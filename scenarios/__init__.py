"""This package reads and holds a case: its network, demand, events, routes and days.

It is private. The public names are in `twin`.
"""

__all__: list[str] = []
