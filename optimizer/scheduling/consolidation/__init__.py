"""The consolidation search, which chooses routes, dispatches and new lines with the
clock in view.
"""
