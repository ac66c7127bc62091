"""Blender data to arrays and back, and what is safe to edit."""
