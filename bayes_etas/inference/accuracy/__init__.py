"""Keeping a fast likelihood accurate enough to sample. `guard.py` is the way in."""
