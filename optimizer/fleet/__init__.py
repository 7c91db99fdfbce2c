"""The fleet stage: it assigns the available trucks to the dispatches of a load plan."""
