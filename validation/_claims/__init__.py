"""The registry of claims. The terminal, the report, the tests and the book all read it."""

from validation._claims import (
    additive,
    algorithm_1,
    claim_1,
    complex_signals,
    definitions,
    equivalences,
    exact_inference,
    fast_rules,
    fixed_points,
    learning,
    legendre,
    limits,
    literature,
    matched,
    metrics,
    real_form,
    section_vii,
    spectral,
    stein,
    table_i,
    vamp,
    vector,
)

_EXPERIMENTS = (section_vii, claim_1, limits, exact_inference)
_IDENTITIES = (algorithm_1, table_i, legendre, stein, matched, additive, fixed_points, vector)
_BEYOND = (
    definitions,
    equivalences,
    fast_rules,
    real_form,
    metrics,
    literature,
    spectral,
    vamp,
    complex_signals,
    learning,
)
CLAIMS = tuple(claim for group in (*_EXPERIMENTS, *_IDENTITIES, *_BEYOND) for claim in group.CLAIMS)
