"""Days of demand and travel times, drawn from fitted distributions or from history."""
