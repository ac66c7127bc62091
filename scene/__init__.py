"""Blender data to arrays and back, and nothing else."""
