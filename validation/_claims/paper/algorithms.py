"""The product against the references. A fixed point could not show its variances: for Gaussian models any will do."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import numpy as np
from hypothesis import strategies as st
from scipy import sparse, special

import theory
from gamp import channels, priors, reference
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Claim, Each, Subject, for_all

_STEPS = 4
# Each has its own kernels.
_STORAGE: dict[str, Callable[[Array], object]] = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "sparse": sparse.csr_array,
}


# The algorithms take any two functions. These depend on all their arguments, and their slopes stay positive.
# They do not oscillate: Algorithm 2 overshoots on unequal columns, and a sine would magnify the rounding of a large r̂.
def _g_in(t: int, r: Array, tau: Array) -> tuple[Array, Array]:
    shrink = 1 / (1 + tau * (t + 1))
    return shrink * (r + np.arcsinh(r) / 2), tau * shrink * (1 + 0.5 / np.hypot(1, r))


def _g_out(t: int, p: Array, y: Array, tau: Array) -> tuple[Array, Array]:
    precision = 1 / (t + 1 + tau)
    return precision * (y - p + np.arcsinh(y - p) / 2), precision * (1 + 0.5 / np.hypot(1, y - p))


def _counting(g: Callable[..., tuple[Array, Array]]) -> Callable[..., tuple[Array, Array]]:
    """g without its argument t, for a reference that calls it once in each iteration."""
    calls = count()
    return lambda *arguments: g(next(calls), *arguments)


@for_all(
    share=0.5,
    storage=Each.of(*_STORAGE),
    m=st.integers(2, 40),
    n=st.integers(2, 40),
    spread=between(0.2, 1),
    zeros=between(0, 0.8),
    seed=SEEDS,
)
def iterates(
    subject: Subject, storage: str, m: int, n: int, spread: float, zeros: float, seed: int
) -> Iterator[Comparison]:
    """The scales of rows, and of columns, lie up to `spread` decades from 1."""
    rng = np.random.default_rng(seed)
    is_kept = rng.random((m, n)) >= zeros
    # (7a) has no value for an empty column, and an empty row is no measurement.
    is_kept[np.arange(m + n) % m, np.arange(m + n) % n] = True
    scales = np.outer(*(10 ** rng.uniform(-spread, spread, size) for size in (m, n)))
    A = is_kept * scales * rng.standard_normal((m, n)) / np.sqrt(m)
    y, x_hat, tau_x = rng.standard_normal(m), rng.standard_normal(n), rng.uniform(0.1, 2, n)

    given = _STORAGE[storage](A), y, priors.FromEstimator(_g_in, x_hat, tau_x), channels.FromEstimator(_g_out)
    for variances, algorithm in (("vector", reference.algorithm_1), ("scalar", reference.algorithm_2)):
        found = subject.solve(*given, variances=variances, max_iter=_STEPS, tol=0, history=True).history
        expected = algorithm(A, y, _counting(_g_in), _counting(_g_out), x_hat, tau_x, _STEPS)
        for record, right in zip(found, expected, strict=True):
            for name, values in right._asdict().items():
                floor = 0.0 if name.startswith("tau") else np.abs(values).max()
                yield close(variances, getattr(record, name), values, 1e-10, floor, f"t = {record.t}", quantity=name)


# For a noise variance: the channel, and its law as the reference takes it.
_LAWS: dict[str, Callable[[float], tuple[channels.Channel, theory.reference.Law]]] = {
    "AWGN": lambda var: (channels.AWGN(var, 0.7, 0.3), lambda z, w: [(1, 0.3 + 0.7 * z + var**0.5 * w)]),
    "tanh": lambda var: (channels.Nonlinear(np.tanh, var), lambda z, w: [(1, np.tanh(z) + var**0.5 * w)]),
    "probit": lambda var: (channels.Probit(var), lambda z, w: [(special.ndtr(y * z / var**0.5), y) for y in (-1, 1)]),
}
_NEAR_1 = decades(0.05, 0.2) | decades(-0.3, -0.05)


@for_all(
    share=0.1, channel=Each.of(*_LAWS), rho=between(0.2, 0.8), beta=_NEAR_1, scale=_NEAR_1, noise=_NEAR_1, wrong=_NEAR_1
)
def recursion(
    subject: Subject, channel: str, rho: float, beta: float, scale: float, noise: float, wrong: float
) -> Iterator[Comparison]:
    """Both postulates are wrong, and so is the start. The ranges are those that Gauss–Hermite rules resolve."""
    prior, (truth, law) = priors.BernoulliGaussian(rho, 0.5, 0.4), _LAWS[channel](noise)
    assumed = priors.BernoulliGaussian(0.5, 0, wrong)
    postulate = truth.with_noise(wrong * noise) if channel == "probit" else channels.AWGN(wrong * noise, 1.2)
    found = subject.state_evolution(prior, truth, beta, scale, assumed, postulate, iterations=2, start=(0.2, 0.5)).table
    estimator = partial(assumed.g_in, 0), partial(postulate.g_out, 0)
    expected = theory.reference.algorithm_3(
        lambda u: [(1 - rho, 0), (rho, 0.5 + 0.4**0.5 * u)], law, *estimator, beta, 0.2, 0.5, 2, scale, nodes=100
    )
    for row in expected:
        for name in found.columns:
            yield close("rows", found[name][row.t], getattr(row, name), ACCURACY, where=f"t = {row.t}", quantity=name)


CLAIMS = (
    *(
        Claim(
            f"algorithm-{k}.iterates",
            (f"Algorithm {k}", *(f"({number})" for number in range(first, first + 4))),
            f"On real matrices with unequal rows and columns, four steps of gamp.solve match Algorithm {k} in every"
            " quantity.",
            ("gamp.solve, undamped", f"gamp.reference.algorithm_{k}, given the same two nonlinear functions"),
            "1e-10 of each variance, and of the largest entry of each estimate: rounding, magnified by four steps",
            iterates.check(variances),
        )
        for k, first, variances in ((1, 5, "vector"), (2, 9, "scalar"))
    ),
    Claim(
        "algorithm-3.rows",
        ("Algorithm 3", "(52)", "(53)", "(54)"),
        "For a sparse prior, three smooth channels and wrong postulates, two steps of state_evolution are Algorithm 3.",
        ("state_evolution", "theory.reference.algorithm_3, given the same two nonlinear functions"),
        "1e-6 relative, state evolution's accuracy",
        recursion.check("rows"),
    ),
)
