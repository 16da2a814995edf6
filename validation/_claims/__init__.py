"""The registry of claims. The terminal, the report, the tests and the book all read it."""

from validation._claims.beyond import (
    complex_signals,
    definitions,
    equivalences,
    fast_rules,
    learning,
    literature,
    metrics,
    real_form,
    spectral,
    vamp,
)
from validation._claims.paper import (
    additive,
    algorithms,
    claim_1,
    exact_inference,
    fixed_points,
    legendre,
    limits,
    matched,
    section_vii,
    stein,
    table_i,
    vector,
)

_EXPERIMENTS = (section_vii, claim_1, limits, exact_inference)
_IDENTITIES = (algorithms, table_i, legendre, stein, matched, additive, fixed_points, vector)
_CONSISTENCY = (definitions, equivalences, fast_rules, real_form, metrics)
_EXTENSIONS = (literature, spectral, vamp, complex_signals, learning)
CLAIMS = tuple(claim for part in (*_EXPERIMENTS, *_IDENTITIES, *_CONSISTENCY, *_EXTENSIONS) for claim in part.CLAIMS)
