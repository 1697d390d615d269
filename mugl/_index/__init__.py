"""The costs of pairs of nodes, and the index that finds the cheap ones: one kind for each input."""
