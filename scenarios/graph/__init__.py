"""The network as a graph, and the routes through it."""
