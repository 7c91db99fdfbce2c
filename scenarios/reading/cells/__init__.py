"""These modules parse columns of text cells as ids, numbers, days, times and positions."""
