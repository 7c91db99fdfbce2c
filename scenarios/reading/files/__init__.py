"""These modules open files as sheets of text, whatever their format."""
