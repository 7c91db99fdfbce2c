"""Studies: many plans or replays, each answer with its uncertainty beside it."""
