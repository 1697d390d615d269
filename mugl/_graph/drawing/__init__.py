"""Pictures of a weight matrix."""
