"""Holding GAMP against its theory: claims, trials, sweeps, reports and figures."""

import importlib
from typing import Any

# Loaded on first use, so that the command line answers without importing Dask, pandas or Matplotlib.
_HOMES: dict[str, str] = {
    "CheckResult": "_checks.battery",
    "Claim": "_ledger.claim",
    "Estimator": "_trials.problem",
    "Problem": "_trials.problem",
    "Report": "_reports.report",
    "SweepError": "_sweeps.sweep",
    "check_channel": "_checks.battery",
    "check_prior": "_checks.battery",
    "claims": "_reports.runner",
    "dry_run": "_sweeps.sweep",
    "load_report": "_reports.report",
    "load_seconds": "_sweeps.results",
    "load_theory": "_sweeps.results",
    "load_trials": "_sweeps.results",
    "local_cluster": "_trials.cluster",
    "predict": "_trials.prediction",
    "read_data": "_files.data",
    "read_table": "_files.data",
    "simulate": "_trials.simulate",
    "summarize": "_sweeps.summary",
    "sweep": "_sweeps.sweep",
    "validate": "_reports.runner",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"validation.{_HOMES[name]}"), name)
