"""Copies of a case for one decision or study: other closures, less history, fewer candidates."""
