"""The search for new routes, and the bound that holds for all routes."""
