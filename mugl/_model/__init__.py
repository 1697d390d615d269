"""`learn_graph`: a fit's problem, options, automatic parameters, choice of solver and warnings."""
