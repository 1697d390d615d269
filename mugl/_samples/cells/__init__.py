"""The parts of `single_cell.neighbors`: scanpy's arguments, and the keys that its tools read."""
