"""Direct links, filled gaps and change over time, on sensors, brain regions and stocks."""
