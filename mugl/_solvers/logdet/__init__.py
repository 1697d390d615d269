"""The solver for the log-determinant: projected Newton on a working set of pairs."""
