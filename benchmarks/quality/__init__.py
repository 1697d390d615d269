"""How well graphs of samples serve clustering and label spreading."""
