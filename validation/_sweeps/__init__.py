"""Sweeps: a grid of problems from a spec, run on Dask into a folder that can be resumed."""
