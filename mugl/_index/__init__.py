"""The costs of pairs of nodes, and the sources that hand pairs to a solver."""
