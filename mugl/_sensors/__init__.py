"""`sensor_graph`: one robust regression for each node, and the Gaussian field that they imply."""
