"""This package draws days of demand and travel times, from fitted distributions or history."""
