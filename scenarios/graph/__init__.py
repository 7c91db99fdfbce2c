"""This package treats the network as a graph and finds routes through it."""
