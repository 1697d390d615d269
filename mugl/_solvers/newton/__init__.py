"""Semismooth Newton on the dual, compiled, for a fixed list of candidate pairs."""
