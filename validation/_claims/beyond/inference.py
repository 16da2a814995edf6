"""The p-values and intervals of `gamp.infer`: their rates in simulations, and the cases that the textbook solves."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

import gamp
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._claims.support.strategies import SEEDS, decades
from validation._ledger.authoring import Evidence, Finding, Look, Run, Subject, beyond_paper, decide, for_all
from validation._statistics import share_interval

_LEVEL, _MARGIN = 0.95, 0.02
# The level at which false discoveries are counted, and the share of it by which their rate may be off.
_SMALL, _SMALL_MARGIN = 0.01, 0.5


class _Study(NamedTuple):
    """Half of x is ±`size`. `draw` gives y for z. Each column has the `correlation` with every other."""

    name: str
    m: int
    n: int
    size: float
    draw: Callable[[np.random.Generator, Array], Array]
    prior: priors.Prior
    channel: channels.Channel
    trials: int
    correlation: float = 0.0
    # Whether it has enough zeros to count their small p-values.
    counts_small: bool = False


def _heavy_tailed(rng: np.random.Generator, z: Array) -> Array:
    return z + rng.standard_t(2, z.size)


_SQUARES = channels.AWGN(1)
_STUDIES = (
    _Study("the LASSO", 400, 600, 2, _SQUARES.sample, priors.Laplace(1.5), _SQUARES, 48, counts_small=True),
    _Study("Huber's loss", 500, 200, 2, _heavy_tailed, priors.Flat(), channels.HuberNoise(1), 48),
    _Study("logistic labels", 600, 120, 7, channels.Logistic().sample, priors.Flat(), channels.Logistic(), 64, 0.5),
)


def _rates(subject: Subject, study: _Study, rng: np.random.Generator) -> list[float]:
    """The coverage of the zeros and of the others, and the share of the zeros that have a small p-value."""
    own, common = rng.standard_normal((study.m, study.n)), rng.standard_normal((study.m, 1))
    A = (np.sqrt(1 - study.correlation) * own + np.sqrt(study.correlation) * common) / np.sqrt(study.m)
    x = study.size * np.resize([0.0, 1.0, 0.0, -1.0], study.n)
    y = study.draw(rng, A @ x)
    result = gamp.solve(A, y, study.prior, study.channel, "max-sum", tol=1e-4)
    found = subject.version_of(gamp.infer)(A, y, result, _LEVEL)
    is_covered = (found.low < x) & (x < found.high)
    return [is_covered[x == 0].mean(), is_covered[x != 0].mean(), np.mean(found.p_value[x == 0] < _SMALL)]


def _trials(run: Run, study: _Study, numbers: range) -> Array:
    return run.repeat(f"inference {study.name}", partial(_rates, run.subject, study), numbers)


def _findings(run: Run, study: _Study, look: Look) -> list[Finding]:
    rates = run.sample(_trials, study, trials=(trials := look.trials(run.size(study.trials // 4, study.trials))))
    wanted = {
        "the coverage of the zeros": (_LEVEL, _MARGIN),
        "the coverage of the non-zeros": (_LEVEL, _MARGIN),
    }
    if study.counts_small:
        wanted[f"the share of the zeros with p < {_SMALL}"] = _SMALL, _SMALL * _SMALL_MARGIN
    labels: dict[str, Any] = {"where": study.name, "trials": trials, "sources": ("gamp.infer", "")}
    return [
        Finding.within(name, partial(share_interval, shares, study.n // 2), *bounds, **labels)
        for (name, bounds), shares in zip(wanted.items(), rates.T, strict=False)
    ]


def _coverage(run: Run) -> Evidence:
    tried = "; ".join(f"{study.name} at {study.m} × {study.n}" for study in _STUDIES)
    return decide(run, tried, *(partial(_findings, run, study) for study in _STUDIES), coarser=2)


def _table(seed: int, m: int, n: int, offset: float) -> tuple[Array, Array, Any]:
    """Correlated columns of unequal sizes and means, a response, and the precisions of its rows."""
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((m, n)) + rng.standard_normal((m, 1)) + rng.uniform(-3, 3, n)) * rng.uniform(0.3, 3, n)
    weights = rng.uniform(0.3, 3, m)
    return A, offset + A[:, 0] + rng.standard_normal(m) / np.sqrt(weights), weights


@for_all(share=0.05, seed=SEEDS, var=decades(-2, 2), offset=decades(-1, 3))
def least_squares(subject: Subject, seed: int, var: float, offset: float) -> Iterator[Comparison]:
    A, y, weights = _table(seed, m := 20, n := 6, offset)
    result = gamp.solve(A, y, priors.Flat(), channels.AWGN(var / weights), "max-sum", tol=1e-10, intercept=True)
    found = subject.version_of(gamp.infer)(A, y, result, 0.9).table
    inverse = np.linalg.pinv((B := np.c_[A, np.ones(m)]) * np.sqrt(weights)[:, None])
    x = inverse @ (np.sqrt(weights) * y)
    errors = np.sqrt(weights @ (y - B @ x) ** 2 / (m - n - 1)) * np.linalg.norm(inverse, axis=1)
    law = scipy.stats.t(m - n - 1)
    yield close("test", found["standard_error"], errors, 1e-6)
    yield close("test", found["p_value"], 2 * law.sf(np.abs(x) / errors), 1e-6, 1.0)
    yield close("test", found["high"], x + law.ppf(0.95) * errors, 1e-6, errors)


@for_all(share=0.05, seed=SEEDS, penalty=decades(-1, 2), beta=decades(-0.6, 0.4))
def ridge(subject: Subject, seed: int, penalty: float, beta: float) -> Iterator[Comparison]:
    A, y, weights = _table(seed, m := 16, n := round(16 * beta), 5.0)
    models = priors.Gaussian(0, 1 / penalty), channels.AWGN(1 / weights)
    found = subject.version_of(gamp.leave_one_out)(
        A, y, gamp.solve(A, y, *models, "max-sum", tol=1e-10, intercept=True)
    )
    B, refits = np.c_[A, np.ones(m)], []
    for i in range(m):
        others = B.T * (weights * (np.arange(m) != i))
        refits.append(B[i] @ np.linalg.solve(others @ B + np.diag([penalty] * n + [0]), others @ y))
    yield close("left out", found.predictions, refits, 1e-6, y.std())
    yield close("left out", found.error, np.mean((y - refits) ** 2), 1e-6)


CLAIMS = (
    beyond_paper(
        "inference.coverage",
        "The 95% intervals of gamp.infer cover the zeros and the non-zeros alike: for the LASSO with more unknowns than"
        " rows, for Huber's loss under noise of infinite variance, and for logistic regression with correlated columns."
        " Under the LASSO, 1% of the zeros get a p-value below 0.01.",
        ("gamp.infer, from the data alone", "the true x of each simulation"),
        "2 points of coverage, and half a point for the p-values",
        _coverage,
        statistical=True,
    ),
    beyond_paper(
        "inference.least-squares",
        "For weighted least squares with an intercept and correlated columns, gamp.infer gives the textbook's t-tests"
        " and intervals, whatever noise variance the fit assumed.",
        ("gamp.infer", "the pseudo-inverse, and Student's t"),
        "1e-6 relative, for the fit's tolerance",
        least_squares.check("test"),
    ),
    beyond_paper(
        "inference.leave-one-out",
        "For ridge regression with an intercept, with more rows than unknowns or fewer, p̂ is the prediction of a fit"
        " that leaves the row out.",
        ("gamp.leave_one_out", "a refit for each row, by the normal equations"),
        "1e-6 relative, for the fit's tolerance",
        ridge.check("left out"),
    ),
)
