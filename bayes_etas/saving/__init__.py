"""Results in files: `results` has `save` and `load`, and the other modules are their layers."""
