"""This package defines each command's options.

The modules import the rest of the product only when a command runs, so that the command line starts
quickly.
"""
