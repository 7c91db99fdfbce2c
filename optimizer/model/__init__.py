"""The data that the optimiser's stages exchange, and the check that every plan must pass."""
