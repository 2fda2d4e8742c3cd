"""The augmented Lagrangian method for block-structured integer programmes (Wang, Zhang, Pu, Gao and Wen)."""
