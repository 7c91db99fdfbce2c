"""What the compiled searches share: cost tables, random numbers, cooling and acceptance."""
