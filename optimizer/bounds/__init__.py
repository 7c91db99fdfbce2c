"""Lower bounds that respect whole trucks, found by Lagrangian relaxation."""
