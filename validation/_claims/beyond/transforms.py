"""Mean removal, weights and the intercept: each changes the problem that is iterated, and must not move its answer."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy import special

from gamp import channels, priors
from gamp.internal import Array, Method
from validation._checks.comparison import Comparison
from validation._claims.support.instances import STORAGE, normal, same_vector
from validation._claims.support.strategies import SEEDS
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

_NOISE = 0.3
_RTOL = 1e-6


class _Plain(NamedTuple):
    """z = B u + shift, where row i counts weights_i times. Only the first `n` unknowns have a prior."""

    B: Array
    n: int
    weights: Array
    shift: Array


class _Solved(NamedTuple):
    y: Array
    prior: priors.Prior
    channel: channels.Channel
    method: Method
    best: Array


def _ridge(rng: np.random.Generator, plain: _Plain) -> _Solved:
    """The posterior mean is a least-squares fit, in which the prior is n more rows."""
    B, n, weights, shift = plain
    draw = partial(normal, rng, is_complex=np.iscomplexobj(B))
    y, mean, var = B @ draw(B.shape[1]) + draw(len(B)), draw(n), rng.uniform(0.2, 2, n)
    roots = np.sqrt(np.append(weights / _NOISE, 1 / var))
    rows, targets = np.vstack([B, np.eye(n, B.shape[1])]), np.append(y - shift, mean)
    best = np.linalg.lstsq(roots[:, None] * rows, roots * targets, rcond=None)[0]
    return _Solved(y, priors.Gaussian(mean, var), channels.AWGN(_NOISE), "sum-product", best)


def _with_optimum(rng: np.random.Generator, plain: _Plain, best: Array, slopes: Array) -> Array:
    """A y whose weighted residual at `best` balances these slopes of the penalty, so that `best` is the optimum."""
    B, n, weights, shift = plain
    scores = normal(rng, len(B), is_complex=np.iscomplexobj(B))
    balance = np.pad(slopes, (0, B.shape[1] - n)) - scores @ B.conj()
    scores += np.linalg.lstsq(B.conj().T, balance, rcond=None)[0]
    return np.asarray(B @ best + shift + _NOISE * scores / weights)


def _lasso(rng: np.random.Generator, plain: _Plain) -> _Solved:
    is_complex, rate = np.iscomplexobj(plain.B), rng.uniform(0.5, 3)
    best, is_used = normal(rng, plain.B.shape[1], is_complex=is_complex), np.arange(plain.n) % 3 != 1
    slopes = rate * best[: plain.n] / np.abs(best[: plain.n]) * np.where(is_used, 1, rng.uniform(0, 0.9, plain.n))
    best[: plain.n] *= is_used
    # A circular Gaussian has no ½ in its exponent.
    y = _with_optimum(rng, plain, best, slopes / (1 + is_complex))
    return _Solved(y, priors.Laplace(rate), channels.AWGN(_NOISE), "max-sum", best)


def _non_negative(rng: np.random.Generator, plain: _Plain) -> _Solved:
    best, is_used = np.asarray(rng.uniform(0.1, 2, plain.B.shape[1])), np.arange(plain.n) % 3 != 1
    best[: plain.n] *= is_used
    y = _with_optimum(rng, plain, best, -rng.uniform(0.1, 2, plain.n) * ~is_used)
    return _Solved(y, priors.Flat(0), channels.AWGN(_NOISE), "max-sum", best)


def _logistic(rng: np.random.Generator, plain: _Plain) -> _Solved:
    """Newton's method. Both labels occur, so the intercept is finite."""
    B, n, weights, shift = plain
    var, best = rng.uniform(0.3, 3), np.zeros(B.shape[1])
    y, precisions = rng.permutation(len(B)) % 2.0, (np.arange(best.size) < n) / var
    for _ in range(40):
        fitted = special.expit(B @ best + shift)
        hessian = B.T * (weights * fitted * (1 - fitted)) @ B + np.diag(precisions)
        step = np.linalg.solve(hessian, (weights * (y - fitted)) @ B - precisions * best)
        best = best + step / max(1, np.abs(B @ step).max())
    return _Solved(y, priors.Gaussian(0, var), channels.Logistic(), "max-sum", best)


_MODELS: dict[str, Callable[[np.random.Generator, _Plain], _Solved]] = {
    "ridge": _ridge,
    "complex ridge": _ridge,
    "LASSO": _lasso,
    "complex LASSO": _lasso,
    "non-negative least squares": _non_negative,
    "logistic ridge": _logistic,
}
_MEANS = ("columns", "rows", "rows and columns", "large offsets", "a constant column")
_WEIGHTS = ("counts", "counts and thresholds", "variances")
_DESIGNS = ("intercept", "intercept and standardize", "standardize")


def _matrix(rng: np.random.Generator, m: int, n: int, means: str, *, is_complex: bool) -> Array:
    draw = partial(normal, rng, is_complex=is_complex)
    A = draw(m, n) * rng.uniform(0.6, 1.6, n)
    A += ("columns" in means) * (3 + draw(n)) + ("rows" in means) * 3 * draw(m, 1)
    A += (means == "large offsets") * 100 * (3 + draw(n))
    if means == "a constant column":
        A += 2
        A[:, n // 2] = 1.5
    return np.asarray(A / np.sqrt(m))


def _optimum(
    subject: Subject, model: str, storage: str, n: int, seed: int, means: str = "", weights: str = "", design: str = ""
) -> Iterator[Comparison]:
    rng, m, is_complex = np.random.default_rng(seed), 3 * n + 20, "complex" in model
    # An operator hides the lengths of its columns, and a constant column beside an intercept has no estimate.
    storage = "by rows" if storage == "operator" and "standardize" in design else storage
    means = "columns" if means == "a constant column" and "intercept" in design else means
    A = _matrix(rng, m, n, means, is_complex=is_complex)
    options: dict[str, Any] = {name: name in design for name in ("intercept", "standardize")}
    counts = rng.integers(1, 5, m) if weights else np.ones(m)
    shift = ("thresholds" in weights) * normal(rng, m, is_complex=is_complex)
    centred = A - options["intercept"] * np.average(A, 0, counts)
    scales = np.sqrt(np.average(np.abs(centred) ** 2, 0, counts)) if options["standardize"] else np.ones(n)
    B = np.column_stack([A / scales, *[np.ones(m)] * options["intercept"]])
    y, prior, channel, method, best = _MODELS[model](rng, _Plain(B, n, counts, shift))
    if weights == "variances" and channel.linear_gaussian:
        channel = channels.AWGN(_NOISE / counts)  # type: ignore[arg-type]
    elif weights:
        channel = channels.Weighted(channels.Shifted(channel, -shift) if shift.any() else channel, counts)

    for algorithm in ("gamp", "vamp"):
        given = STORAGE[storage](A), y, prior.as_complex() if is_complex else prior, channel
        result = subject.solve(*given, method=method, algorithm=algorithm, damping="auto", tol=1e-10, **options)
        where = f"{algorithm.upper()} ({result.message:.60})"
        yield same_vector("optimum", result.x * scales, best[:n], _RTOL, f"x, by {where}", 1.0)
        terms = (np.abs(B) @ np.abs(best)).max()
        yield same_vector("optimum", result.intercept, best[n:].sum(), _RTOL, f"the intercept, by {where}", terms)
        yield same_vector("optimum", result.z, B @ best, _RTOL, f"z, by {where}", 1.0)


def _crossed(**others: tuple[str, ...]) -> Each:
    """Neither, each and both of two other features, in any of their forms."""

    def forms(*names: str) -> Any:
        return st.fixed_dictionaries({name: st.sampled_from(others[name]) for name in names})

    groups = [(), *((name,) for name in others), tuple(others)]
    return Each(lambda: {" and ".join(names) or "nothing": forms(*names) for names in groups})


_SHARED: dict[str, Any] = {
    "model": Each.of(*_MODELS),
    "storage": Each.of(*STORAGE),
    "n": st.integers(4, 16),
    "seed": SEEDS,
}


@for_all(share=0.06, **_SHARED, means=Each.of(*_MEANS), beside=_crossed(weights=_WEIGHTS, design=_DESIGNS))
def with_means(subject: Subject, beside: dict[str, Any], **example: Any) -> Iterator[Comparison]:
    yield from _optimum(subject, **example, **beside)
    if example["means"] == "a constant column":
        # It has a transform of its own, which an operator or an intercept would go without.
        yield from _optimum(subject, example["model"], "by rows", example["n"], example["seed"], example["means"])


@for_all(share=0.06, **_SHARED, weights=Each.of(*_WEIGHTS), beside=_crossed(means=_MEANS, design=_DESIGNS))
def with_weights(subject: Subject, beside: dict[str, Any], **example: Any) -> Iterator[Comparison]:
    return _optimum(subject, **example, **beside)


@for_all(share=0.06, **_SHARED, design=Each.of(*_DESIGNS), beside=_crossed(means=_MEANS, weights=_WEIGHTS))
def with_intercept(subject: Subject, beside: dict[str, Any], **example: Any) -> Iterator[Comparison]:
    return _optimum(subject, **example, **beside)


CLAIMS = tuple(
    beyond_paper(
        f"solve.{name}",
        f"{feature}, GAMP and VAMP end at the solutions of ridge regression and the LASSO, real or complex, of"
        f" non-negative least squares and of logistic ridge regression. They do so with {others} too.",
        (
            "gamp.solve on a tall matrix, dense, sparse or an operator",
            "least squares, Newton's method, or an optimum for which y was made; an intercept is a column of ones",
        ),
        "1e-6 of one plus the largest entry, and for the intercept of the largest terms of z",
        check.check("optimum"),
    )
    for name, feature, others, check in (
        ("means", "On a matrix whose rows or columns have large means", "weights or an intercept", with_means),
        ("weights", "With a weight, a variance or a threshold for each row", "means or an intercept", with_weights),
        ("intercept", "With an intercept or standardised columns", "means or weights", with_intercept),
    )
)
