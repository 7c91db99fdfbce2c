"""The local search that shifts volume between the routes that a commodity already has."""
