"""Signals with missing values: a pair is compared over the signals that both its nodes have."""
