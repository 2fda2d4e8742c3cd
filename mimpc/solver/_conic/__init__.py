"""Cones, for the general tree: their rows join those of A in a second node, which the relaxations solve."""
