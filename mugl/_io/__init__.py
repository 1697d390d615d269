"""Reading tables and arrays from files, and writing graphs to them."""
