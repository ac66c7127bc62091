"""Flips: how they are measured, told from intent, and repaired."""
