"""Phase retrieval: the spectral start against its state evolution, and the threshold of weak recovery."""

from collections.abc import Iterator
from functools import partial

import theory
from gamp import channels, priors
from gamp.internal import FIELDS, Field
from validation._checks.comparison import Comparison, close
from validation._claims.support.paths import Path, follows
from validation._claims.support.strategies import decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all
from validation._trials.problem import Estimator, Problem

_PATHS = (
    Path(
        "a wrong prior and noise",
        Problem(priors.BernoulliGaussian(0.7), channels.Magnitude(0.02), 6000, 0.4, "matrix-free"),
        Estimator("gamp", priors.Gaussian(), channels.Magnitude(0.05), start="spectral"),
        iterations=3,
        trials=16,
    ),
    Path(
        "complex",
        Problem(priors.Gaussian(), channels.Magnitude(), 2500, 0.2, "matrix-free", field="complex"),
        Estimator("gamp", start="spectral"),
        iterations=2,
        trials=14,
    ),
)
_OVERLAP = 1e-6


@for_all(share=0.03, field=Each.of(*FIELDS), rho=decades(-1, 0), noise=decades(-3, -0.5))
def weak_recovery(subject: Subject, field: Field, rho: float, noise: float) -> Iterator[Comparison]:
    models = priors.BernoulliGaussian(rho, 0, 1 / rho), channels.Magnitude(noise)
    beta = theory.threshold(*models, (0.4, 3), kind="weak-recovery", field=field)
    for factor in (0.9, 1, 1.1):
        k_x = subject.state_evolution(*models, factor * beta, 1 / factor, iterations=1, start=_OVERLAP, field=field).k_x
        yield close("growth", k_x[1, 1, 1].real / _OVERLAP, 1 / factor, 1e-4)


CLAIMS = (
    beyond_paper(
        "spectral.evolution",
        "In real and complex phase retrieval, state evolution predicts the error of the spectral start, and of the"
        " first iterations after it.",
        ("the mean error of matrix-free runs, up to sign or phase", "Algorithm 3, from the channel's overlap"),
        "7% (0.3 dB) of each error",
        partial(follows, _PATHS, 0.07, coarser=4, quick_trials=6),
        statistical=True,
    ),
    beyond_paper(
        "spectral.weak-recovery",
        "A tiny overlap neither grows nor shrinks at the weak-recovery threshold. At the same power of z, a step"
        " multiplies it by the threshold's β over the problem's.",
        ("a step of Algorithm 3", "threshold, from the landscape"),
        "1e-4 relative, for a first overlap of 1e-6",
        weak_recovery.check("growth"),
    ),
)
