"""The registry of claims. The terminal, the report, the tests and the book all read it."""

from importlib import import_module

from validation._ledger.claim import Claim

# The modules of each folder, in the ledger's order.
_EXPERIMENTS = ("section_vii", "claim_1", "limits", "exact_inference")
_ESTIMATORS = ("algorithms", "table_i", "bulk", "marginals", "legendre")
_IDENTITIES = (*_ESTIMATORS, "stein", "matched", "additive", "fixed_points", "vector")
_DEFINITIONS = ("definitions", "samplers", "own_models", "per_measurement", "conveniences")
_CONSISTENCY = (*_DEFINITIONS, "equivalences", "fast_rules", "real_form", "metrics")
_EXTENSIONS = ("literature", "spectral", "vamp", "complex_signals", "learning", "inference", "groups", "structure")
_SOLVER = ("transforms", "defaults", "iterates", "equal_sizes", "edge_cases", "extremes")
_CLOSED_FORMS = ("closed_forms", "small_errors", "hard_cases", "verdicts")
_FOLDERS = {
    "paper": (*_EXPERIMENTS, *_IDENTITIES),
    "beyond": (*_CONSISTENCY, *_SOLVER, *_CLOSED_FORMS, *_EXTENSIONS),
    "crossings": ("pairs",),
}

_MODULES = [import_module(f"{__name__}.{folder}.{name}") for folder, names in _FOLDERS.items() for name in names]
CLAIMS: tuple[Claim, ...] = tuple(claim for module in _MODULES for claim in module.CLAIMS)
