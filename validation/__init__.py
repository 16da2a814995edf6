"""Test GAMP against its theory: simulate it, predict it, and check the paper's claims and your own code.

The package `gamp` solves one problem, and `theory` predicts the error. This package runs the two side by side.

- To run an experiment, describe it with a `Problem` and some `Estimator` objects. `simulate` measures the error on
  random draws, and `predict` computes it by state evolution. `local_cluster` spreads the trials over the cores.
- To repeat an experiment over a grid of settings, use `sweep`, which stores its results and can be resumed. `dry_run`
  counts the work beforehand. `summarize`, `load_trials`, `load_theory` and `load_seconds` read the results.
- To check your own AMP code, use `audit`. For code in another language, use `write_cases` and `audit_folder`.
- To check your own prior or channel, use `check_prior` or `check_channel`.
- To check the paper's claims, use `validate`. `claims` lists them, and `load_report` reads a stored report.
- To read A and y from files, use `read_data` or `read_table`.
- To draw results, use the module `validation.figures`.
"""

import lazy_loader

# The names are those of __init__.pyi. Each is loaded on first use, so that the command starts without Dask or pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
