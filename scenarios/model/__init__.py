"""The frozen data of a case: its network, commodities, rates, settings and events."""
