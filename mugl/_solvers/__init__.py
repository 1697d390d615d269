"""From an index and a model to optimal weights: column generation, and the other solvers."""
