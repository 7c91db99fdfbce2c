"""This package copies a case for a study or decision: other closures, less history, fewer lines."""
