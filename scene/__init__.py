"""Reads Blender's data into arrays, writes it back, and plays it."""
