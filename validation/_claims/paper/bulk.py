"""Table I along the whole bulk of r̂ or p̂, at variances of the model's own size.

The other claims take single points from many decades, and would seldom meet a fault that is confined to a stretch of
the bulk, such as a misplaced threshold.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gamp import channels, priors
from gamp.internal import Array
from validation._checks import brute_force
from validation._checks.comparison import Comparison, close, compare
from validation._checks.estimators import ACCURACY, Point
from validation._claims.support import built_ins
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Claim, Subject, for_all

_CENTRES = 41


def _nodes(point: Point, centres: Array) -> tuple[Array, Array]:
    """One rule for all centres, with a weight of 1 on each atom. It crowds at kinks and at the model's own peaks."""
    sd = np.sqrt(point.tau)
    anchors = np.append(point.kinks, centres[[0, -1]])
    peaks = brute_force.peaks(point.objective, anchors, sd)[:3], brute_force.peaks(point.log_f, anchors, sd)[:3]
    low, high = anchors.min() - 12 * sd, anchors.max() + 12 * sd
    crowded = brute_force.graded(np.concatenate([point.kinks, *peaks, [point.centre]]), sd)
    x, weights = brute_force.rule(np.union1d(np.linspace(low, high, 400), np.clip(crowded, low, high)))
    return np.append(x, point.atoms), np.append(weights, np.ones(point.atoms.size))


def _along(point: Point, spread: float, has_mode: bool) -> Iterator[Comparison]:
    centres = point.centre + spread * np.linspace(-1, 1, _CENTRES)
    x, weights = _nodes(point, centres)
    heights = point.objective(x, centres[:, None])
    shares = special.softmax(heights + np.log(weights), axis=1)
    mean = shares @ x
    var = (shares * (x - mean[:, None]) ** 2).sum(axis=1)
    found, where = point.estimate(centres, "sum-product"), f"{_CENTRES} centres within {spread:.3g} of {point}"
    # Rounding leaves this of a variance that is 0.
    floor = 1e-6 * np.sqrt(point.tau)
    yield compare("mean", found[0], mean, ACCURACY * (np.sqrt(var) + floor), where, rtol=ACCURACY)
    yield close("variance", found[1], var, ACCURACY, floor**2, where)
    if has_mode:
        # A mode on an edge of the support may be rounded to its outer side.
        modes = point.estimate(centres, "max-sum")[0] + 1e-15 * point.size * np.array([[-1], [0], [1]])
        reached = point.objective(modes, centres).max(axis=0)
        yield close("height at the mode", reached, np.maximum(reached, heights.max(axis=1)), 1e-9, 1.0, where)


@for_all(
    share=0.25, prior=built_ins.with_other_priors(built_ins.each_prior(built_ins.has_density)), ratio=decades(-1, 0.5)
)
def inputs(subject: Subject, prior: priors.Prior, ratio: float) -> Iterator[Comparison]:
    mean, var = map(float, prior.start())
    point = Point(subject.prior(prior), mean, ratio * var, vector_tau=True)
    yield from _along(point, 4 * np.sqrt(var + point.tau), built_ins.runs("max-sum", prior))


@for_all(share=0.25, channel=built_ins.CHANNELS, z=between(-1.5, 1.5), tau=decades(-1, 0.5), seed=SEEDS)
def outputs(subject: Subject, channel: channels.Channel, z: float, tau: float, seed: int) -> Iterator[Comparison]:
    y = built_ins.observe(channel, np.random.default_rng(seed), np.array([z]))
    yield from _along(Point(subject.channel(channel), z, tau, float(y[0])), 2 + 2 * np.sqrt(tau), True)


CLAIMS = tuple(
    Claim(
        f"table-i.{side}",
        ("Table I",),
        f"At {_CENTRES} values of {centre} across its bulk, every {model} gives the posterior mean and variance; and"
        " where max-sum runs, a global maximiser.",
        ("the model's estimates", "sums and maxima over one fine grid"),
        "1e-6 of the posterior's deviation or variance, the models' accuracy; 1e-9 in the height of a maximum",
        check.check("mean", "variance", "height at the mode"),
    )
    for side, centre, model, check in (
        ("input", "r̂", "real built-in prior that has a density", inputs),
        ("output", "p̂", "built-in channel", outputs),
    )
)
