"""The stage, and what it has to keep still."""
