"""One fit: its options, its parameters, its solver and its warnings."""
