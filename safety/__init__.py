"""Decides whether a plan may be written: the rules, and the proof by playback."""
