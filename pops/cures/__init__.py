"""Cures for pops. To add a kind, write a module with `propose`, as `poles.py` has, and list it in `trial.py`."""
