"""Rotation orders: ranking them, and converting a track between modes."""
