"""Targets, their transforms, and the drivers, constraints and overrides that act on them."""
