"""Cures for pops. To add a kind, write a module with `propose`, as `switches.py` has, and list it in `choosing.py`."""
