"""Vehicle routing with time windows, as an application of the block augmented Lagrangian method."""
