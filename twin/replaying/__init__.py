"""The replay, which runs a policy through the simulated days and logs them as they pass."""
