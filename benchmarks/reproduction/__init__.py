"""Tables I, II and III of Wang, Pun and So, and the evidence for the automatic parameters."""
