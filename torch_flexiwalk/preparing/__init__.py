"""From a caller's tensors to a checked graph with the indexes that the samplers read."""
