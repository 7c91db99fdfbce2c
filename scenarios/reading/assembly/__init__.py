"""These modules derive missing tables, check the tables together and assemble the case."""
