"""The versioned files that hold graphs and checkpoints."""
