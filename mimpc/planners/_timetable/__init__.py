"""Train timetabling, as an application of the block augmented Lagrangian method."""
