"""Costs and an exact search for sparse rows, in memory that follows their non-zeros."""
