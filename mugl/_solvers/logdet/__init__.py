"""The solver for the log-determinant: projected Newton on a changing set of candidate pairs."""
