"""Signals with gaps: each pair is compared over the signals that both its nodes have."""
