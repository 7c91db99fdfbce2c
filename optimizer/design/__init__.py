"""The first stage: which new lines to open, and which upgrades to buy."""
