"""Where all entries of A have one size, pooling their squares changes nothing. So Algorithm 2 must be Algorithm 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gamp import channels, priors
from gamp.internal import FIELDS
from validation._checks.comparison import Comparison
from validation._claims.support.instances import same_vector
from validation._claims.support.strategies import SEEDS, between
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_M, _N, _STEPS = 60, 20, 4
_SPARSE, _NOISY = priors.BernoulliGaussian(0.4, 0.5, 1.5), channels.AWGN(0.3)
# The mean of the entries, and the arguments of `solve`.
_BESIDE: dict[str, tuple[float, dict[str, Any]]] = {
    "mean removal": (2, {"damping": "auto"}),
    "an intercept": (2, {"damping": "auto", "intercept": True, "standardize": True}),
    "weights": (0, {"channel": channels.Weighted(_NOISY, 1.0 + np.arange(_M) % 3)}),
    "learning": (0, {"learn": True}),
    "max-sum": (0, {"prior": priors.Laplace(1), "method": "max-sum"}),
    "the spectral start": (0, {"start": "spectral"}),
}


@for_all(share=0.04, field=Each.of(*FIELDS), size=between(0.15, 0.5), seed=SEEDS)
def same_steps(subject: Subject, field: str, size: float, seed: int) -> Iterator[Comparison]:
    rng, is_complex = np.random.default_rng(seed), field == "complex"
    # Each column sums to 0, so that taking its mean out leaves entries of one size.
    half = np.exp(2j * np.pi * rng.random((_M // 2, _N))) if is_complex else rng.choice([-1.0, 1.0], (_M // 2, _N))
    centred, x = rng.permuted(np.vstack([half, -half]), axis=0), _SPARSE.sample(rng, _N)
    for name, (mean, options) in _BESIDE.items():
        A = size * (centred + mean * (0.6 + 0.8j if is_complex else 1))
        given = {"A": A, "y": _NOISY.sample(rng, A @ x), "prior": _SPARSE, "channel": _NOISY} | options
        given["prior"] = given["prior"].as_complex() if is_complex else given["prior"]
        second, first = (subject.solve(**given, variances=one, max_iter=_STEPS, tol=0) for one in ("scalar", "vector"))
        yield same_vector("same", second.x, first.x, 1e-6, f"x, with {name}")
        yield same_vector("same", second.x_var, first.x_var, 1e-6, f"x_var, with {name}")


CLAIMS = (
    beyond_paper(
        "solve.equal-sizes",
        "If the entries of A have one size, apart from a mean, Algorithm 2 takes the steps of Algorithm 1. It does so"
        " with mean removal, an intercept, weights, learning, max-sum and the spectral start, real or complex.",
        ("gamp.solve with scalar variances", "the same with a variance for each component"),
        "1e-6 of the largest entry: rounding, magnified by four steps",
        same_steps.check("same"),
    ),
)
