"""Message passing against inference that approximates nothing: the posterior by enumeration, and exact loopy BP."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import optimize, special

import gamp
import theory
from gamp import channels, priors, related
from gamp.internal import Array, Factor, Method
from validation._checks import exact
from validation._checks.comparison import Comparison, compare
from validation._claims.support import rates
from validation._claims.support.strategies import SEEDS
from validation._ledger.authoring import Claim, Evidence, Finding, Look, Run, Subject, beyond_paper, decide, for_all
from validation._statistics import fitted_intercept, mean_interval
from validation._trials.instance import Instance, draw
from validation._trials.problem import Estimator, Problem


class _LogConcaveMixture(priors.GaussianMixture):
    """Means less than two deviations apart give one peak, so max-sum can spare its costly search for others."""

    def _factor(self) -> Factor:
        return replace(super()._factor(), concave=True)


_BINARY = priors.Discrete([-1, 1], [0.3, 0.7])
_ENUMERATED = _BINARY, channels.AWGN(0.5)
_MODELS = {
    "sum-product": (_BINARY, channels.AWGN(1)),
    "max-sum": (_LogConcaveMixture([0.4, 0.6], [-0.8, 0.9], [1, 1]), channels.Probit(0.5)),
}
_EXACT_BP = {"sum-product": exact.sum_product, "max-sum": exact.max_sum}
_SIZES, _STEPS, _LONG_RUN = (3, 4, 6, 12), 2, 10
_MMSE_MARGIN = 0.01
# The likelihoods in one stack of problems. A round number, at which they still fit in the cache.
_STACK_ENTRIES = 20_000


@for_all(share=0.1, rows=st.lists(st.integers(1, 2), min_size=2, max_size=4), seed=SEEDS)
def on_a_tree(subject: Subject, rows: list[int], seed: int) -> Iterator[Comparison]:
    """Each row joins one earlier unknown to so many new ones."""
    rng, ends = np.random.default_rng(seed), 1 + np.cumsum([0, *rows])
    A = np.zeros((len(rows), ends[-1]))
    for row, first, last in zip(A, ends, ends[1:], strict=False):
        row[[rng.integers(first), *range(first, last)]] = rng.uniform(-1, 1, 1 + last - first)
    for method, (prior, channel) in _MODELS.items():
        y = channel.sample(rng, A @ prior.sample(rng, ends[-1]))
        found = _EXACT_BP[method](A, y, subject.prior(prior), subject.channel(channel), len(rows))
        if method == "sum-product":
            x = np.array(list(product((-1, 1), repeat=ends[-1])))
            log_weights = np.log(np.where(x > 0, 0.7, 0.3)).sum(axis=1) - ((y - x @ A.T) ** 2).sum(axis=1) / 2
            yield compare("means", found, special.softmax(log_weights) @ x, 1e-8)
        else:
            best = optimize.minimize(_cost, np.zeros(ends[-1]), (A, y), tol=1e-7).x
            yield compare("modes", found, best, 5e-3)


def _cost(x: Array, A: Array, y: Array) -> float:
    """Of max-sum's models, written out."""
    density = 0.4 * np.exp(-((x + 0.8) ** 2) / 2) + 0.6 * np.exp(-((x - 0.9) ** 2) / 2)
    return -float(np.log(density).sum() + special.log_ndtr(y * (A @ x) / 0.5**0.5).sum())


def _gaussian_gap(subject: Subject, method: Method, n: int, rng: np.random.Generator) -> float:
    prior, channel = _MODELS[method]
    instance = draw(Problem(prior, channel, n, 1.0), rng)
    data, tested = (instance.A, instance.y), (subject.prior(prior), subject.channel(channel))
    gaussian = subject.version_of(related.belief_propagation)(*data, *tested, method, _STEPS)[-1]
    return float(np.sqrt(np.mean((gaussian - _EXACT_BP[method](*data, prior, channel, _STEPS)) ** 2)))


def _gaussian_gaps(run: Run, method: Method, n: int, numbers: range) -> Array:
    return run.repeat(f"exact BP {method} {n}", partial(_gaussian_gap, run.subject, method, n), numbers)


def _gaussian_messages(run: Run) -> Evidence:
    source = "the distance of related.belief_propagation to exact BP"
    return rates.vanishes(_gaussian_gaps, source, _STEPS, -1, (16, 64), run.size(8, 16), run)


def _stack_of_variances(n: int, count: int, rng: np.random.Generator) -> Array:
    prior, channel = _ENUMERATED
    A, x = rng.normal(0, n**-0.5, (count, n, n)), prior.sample(rng, count * n).reshape(count, n, 1)
    return np.asarray(exact.posterior_moments(A, channel.sample(rng, (A @ x)[..., 0]), prior, channel)[1].mean(axis=1))


def _posterior_variances(run: Run, n: int, numbers: range) -> Array:
    """A tiny problem is all overhead, so the trials are drawn and solved in stacks."""
    count = max(_STACK_ENTRIES // (n * 2**n), 1)
    stacks = range(numbers.start // count, -(-numbers.stop // count))
    variances = run.repeat(f"exact MMSE {n}", partial(_stack_of_variances, n, count), stacks)
    return variances.ravel()[numbers.start % count :][: len(numbers)]


def _mmse(run: Run) -> Evidence:
    """The mean posterior variance is the MMSE, and scatters less than the squared error does."""
    predicted = run.call(run.subject.version_of(theory.mmse), *_ENUMERATED, 1.0)

    def experiment(look: Look) -> list[Finding]:
        trials = look.trials(run.size(800, 10_000))
        samples = [run.sample(_posterior_variances, n, trials=trials) for n in _SIZES]
        rows = [(n, trials, *mean_interval(sample, 0.05), predicted) for n, sample in zip(_SIZES, samples, strict=True)]
        run.tables["exact-mmse"] = pd.DataFrame(rows, columns=["n", "trials", "mmse", "low", "high", "predicted"])
        limit, sources = partial(fitted_intercept, 1 / np.array(_SIZES), samples), ("a sum over every x", "theory.mmse")
        where = "extrapolated in 1/n"
        return [Finding.within("MMSE", limit, predicted, _MMSE_MARGIN, where=where, trials=trials, sources=sources)]

    evidence = decide(run, f"x = ±1 in AWGN; m = n = {', '.join(map(str, _SIZES))}", experiment, coarser=3)
    return evidence.with_numbers(predicted=predicted, **evidence.judgements[0].interval.numbers("limit"))


def _excess_error(instance: Instance, record: gamp.Iteration) -> Mapping[str, float]:
    """The posterior mean's error is orthogonal to any estimate, so this distance is what GAMP loses."""
    if record.t + 1 < _LONG_RUN:
        return {}
    best, _ = exact.posterior_moments(instance.A, instance.y, *_MODELS["sum-product"])
    return {"excess": float(np.mean((record.x_hat - best) ** 2))}


def _excess_errors(run: Run, numbers: range) -> Array:
    problem = Problem(*_MODELS["sum-product"], _SIZES[-1], 1.0)
    rows = run.simulate("exact posterior", problem, Estimator("gamp"), _LONG_RUN, numbers, _excess_error)
    return rows.query(f"t == {_LONG_RUN}")["excess"].to_numpy()


def _near_the_posterior(run: Run) -> Evidence:
    def experiment(look: Look) -> list[Finding]:
        losses = run.sample(_excess_errors, trials=look.trials(run.size(100, 300)))
        loss, where = partial(mean_interval, losses), f"t = {_LONG_RUN}"
        return [Finding("excess MSE", loss, 0, highest=_MMSE_MARGIN, where=where, trials=losses.size)]

    evidence = decide(run, f"x = ±1 in AWGN; m = n = {_SIZES[-1]}; {_LONG_RUN} iterations", experiment)
    return evidence.with_numbers(**evidence.judgements[0].interval.numbers("excess_mse"))


CLAIMS = (
    Claim(
        "exact.tree",
        ("(99)", "(100)", "(101)", "(124)", "(125)"),
        "On a tree, BP with whole functions as messages gives the exact posterior means of binary unknowns in AWGN,"
        " and the exact mode for a log-concave prior and a probit channel.",
        ("exact BP, from the models' densities", "a sum over every x and a general optimiser, from their formulas"),
        "1e-8 for the means; 5e-3 for the mode, whose messages are tables with a step of 0.05",
        on_a_tree.check("means", "modes"),
    ),
    Claim(
        "exact.gaussian-messages",
        ("(105)", "(107)", "(108)", "(114)", "(115)", "(116)", "(117)", "(128)"),
        "After two iterations of either method, BP with Gaussian messages approaches exact loopy BP as n grows.",
        ("Gaussian messages, through g_in and g_out", "whole functions as messages, from the densities"),
        rates.margin(-1),
        _gaussian_messages,
        statistical=True,
    ),
    Claim(
        "exact.posterior",
        ("(29)",),
        "For 12 binary unknowns in noise, sum-product GAMP is nearly as good as the exact posterior mean.",
        ("Algorithm 1", "a sum over every x"),
        "0.01 in the mean squared error, where E X² = 1",
        _near_the_posterior,
        statistical=True,
    ),
    beyond_paper(
        "exact.mmse",
        "For binary unknowns in noise, the exact MMSE up to n = 12, extrapolated in 1/n, is the replica prediction.",
        ("a sum over every x at small n, extrapolated", "theory.mmse"),
        "0.01 in the mean squared error, where E X² = 1",
        _mmse,
        statistical=True,
    ),
)
