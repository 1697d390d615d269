"""Finding the cheap pairs of many nodes without forming all of them."""
