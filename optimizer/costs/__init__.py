"""This package gives the cheapest vehicles for a load's volume and weight, and their price."""
