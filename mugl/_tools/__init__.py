"""Work done on a finished graph."""
