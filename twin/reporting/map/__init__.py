"""This package builds the network map: where DCs are drawn, and what moves on each day."""
