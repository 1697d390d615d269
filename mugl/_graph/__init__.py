"""The learned graph, and what can be worked out from it."""
