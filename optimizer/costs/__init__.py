"""What a volume costs on a line: tariffs, packing, and the tables that compiled code reads."""
