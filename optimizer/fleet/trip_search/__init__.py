"""The trip search, which chooses a small day's routes, vehicles and times together."""
