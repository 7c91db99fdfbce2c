"""These modules turn the rows below a header into a table of ids, numbers and days."""
