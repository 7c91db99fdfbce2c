"""A day with a clock: when each vehicle leaves, and what is on it."""
