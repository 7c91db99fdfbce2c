"""These modules find a table's header row, and decide which column each header stands for."""
