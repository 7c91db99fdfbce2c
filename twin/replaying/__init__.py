"""A replay: a policy meets the simulated days, and the logs are written as they pass."""
