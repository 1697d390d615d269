"""The vector loops, compiled once for each level of instructions, and the choice among those."""
