"""This package declares the logs, writes run folders safely and opens them again."""
