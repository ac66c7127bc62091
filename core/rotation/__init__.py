"""One rotation: its forms, both Euler solutions, and the variants of a pose."""
