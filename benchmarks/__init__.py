"""Measurements of speed and robustness. `nox -s bench` runs each module."""
