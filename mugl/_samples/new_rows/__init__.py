"""Linking new rows to the rows of a learned graph."""
