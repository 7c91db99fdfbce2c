"""This package holds the charts, tables and sentences that several pages share."""
