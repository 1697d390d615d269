"""From pairs and a model to weights with a gap."""
