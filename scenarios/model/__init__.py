"""This package holds the frozen data of a case: network, commodities, rates, settings, events."""
