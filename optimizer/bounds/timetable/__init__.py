"""A lower bound for timetables, in which freight shares a vehicle only if it can meet it."""
