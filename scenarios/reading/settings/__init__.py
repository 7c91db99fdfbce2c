"""These modules read settings from case.toml, a workbook, a mapping or `--set`."""
