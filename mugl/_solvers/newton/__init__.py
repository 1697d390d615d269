"""The compiled Newton solver, on a fixed list of pairs."""
