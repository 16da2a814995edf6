"""Columns that are identical or nearly so, against the sum over all supports of a small problem."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import special

from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, compare
from validation._claims.support.fixed_cases import on_fixed_cases
from validation._ledger.authoring import Subject

_ROWS, _COLUMNS, _RHO = 80, 9, 0.15
# The members' effects: none, one weak, one strong, and two. A coefficient's standard error is about 0.11.
_EFFECTS = ((), (0.4,), (1.5,), (1.0, -0.6))


def _by_all_supports(A: Array, y: Array) -> tuple[Array, Array]:
    """Each support as a row of 0 and 1, and its posterior probability, if the noise and the slab have variance 1."""
    supports = np.array(list(product((0.0, 1.0), repeat=_COLUMNS)))
    precisions, sums = np.eye(_COLUMNS) + supports[:, :, None] * (A.T @ A) * supports[:, None], supports * (y @ A)
    fits = np.sum(sums * np.linalg.solve(precisions, sums[..., None])[..., 0], axis=1)
    log_odds = special.logit(_RHO) * supports.sum(axis=1)
    return supports, special.softmax(log_odds + (fits - np.linalg.slogdet(precisions)[1]) / 2)


def _cases(subject: Subject) -> Iterator[Comparison]:
    rng = np.random.default_rng(0)
    for size, correlation, effects in product((2, 3, 5), (0.95, 0.99, 1.0), _EFFECTS):
        A, x = rng.standard_normal((_ROWS, _COLUMNS)), np.zeros(_COLUMNS)
        A[:, :size] = np.sqrt(correlation) * rng.standard_normal((_ROWS, 1)) + np.sqrt(1 - correlation) * A[:, :size]
        x[: len(effects)], x[-1] = effects, 1.0
        y = A @ x + rng.standard_normal(_ROWS)
        result = subject.solve(
            A, y, priors.BernoulliGaussian(_RHO), channels.AWGN(1.0), damping="auto", algorithm="auto"
        )
        supports, weights = _by_all_supports(A, y)
        where = f"{size} columns correlated at {correlation}, with the effects {effects}"
        yield compare("same", result.inclusion, weights @ supports, 0.05, where, quantity="inclusion")
        found, expected = sum(group.probability for group in result.groups), weights @ supports[:, :size].any(axis=1)
        yield compare("same", found, expected, 0.05, where, quantity="the group's probability")


CLAIMS = (
    on_fixed_cases(
        "equivalence.groups",
        "For two to five columns that are correlated from 0.95 to 1, sum-product gives each column and their group"
        " the posterior probability of having an effect.",
        ("the inclusion probabilities and the groups of solve", "the sum over all supports of nine unknowns"),
        _cases,
        "0.05 in each probability",
    ),
)
