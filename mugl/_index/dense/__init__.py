"""The index of dense rows: a tree for exact queries, IVF lists and NN-descent for the others."""
