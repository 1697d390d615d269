"""Graphs of samples: `neighbors_graph`, links from new rows to its result, and scanpy's call."""
