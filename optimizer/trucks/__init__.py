"""A plan's vehicles, where trucks are limited or roam."""
