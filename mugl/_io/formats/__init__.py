"""File formats, one to a module. `readers` chooses among them, and `writers` saves a graph."""
