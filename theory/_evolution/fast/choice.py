"""Which fast rule, if any, serves an output step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gamp import NumericalError, Tilted
from gamp.channels import Channel
from gamp.internal import Array, Method, traits
from theory._evolution.fast.cells import cell_moments
from theory._evolution.fast.lattice import lattice_moments
from theory._evolution.fast.magnitude import magnitude_moments
from theory._evolution.fast.table.rules import table_mean, table_moments
from theory._evolution.landmarks import likelihood_edges
from theory._evolution.predictions import Predictions

# With more edges than this the general rule is faster, since it need not visit every cell. Measured.
_MAX_EDGES = 1023
# The probability that a rule may miss: a tenth of the 1e-6 that the theory promises.
_MAX_LOST_MASS = 1e-7


def fast_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> list[float] | None:
    """The three expectations of `OutputMoments`."""
    if not tau_p > 0:
        return None
    return _vouched_for(partial(_by_a_rule, t, truth, postulate, k_p, tau_p, method))


def fast_mean(
    function: Callable[[Array, Array, Tilted], Array], truth: Channel, k_p: Predictions
) -> list[float] | None:
    """The mean of the one row of a function of p̂, y and the true posterior, which is smooth and grows slowly."""
    return _vouched_for(lambda: None if _is_smooth(truth, truth, k_p) else table_mean(function, truth, k_p))


def _vouched_for(rule: Callable[[], Array | None]) -> list[float] | None:
    """A rule gives the probability that it has covered, and then its means."""
    try:
        with np.errstate(all="ignore"):
            totals = rule()
    except (NumericalError, OverflowError, ZeroDivisionError):
        return None
    mass, *moments = (0.0,) if totals is None else totals.tolist()
    return moments if abs(mass - 1) < _MAX_LOST_MASS and abs(sum(moments)) < np.inf else None


def _by_a_rule(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> Array | None:
    if method == "sum-product":
        cells = traits.cells_of(truth)
        if cells and cells[0].size > _MAX_EDGES:
            return None
        if cells and (assumed := cells if postulate is truth else traits.cells_of(postulate)):
            has_same_edges = assumed is cells or np.array_equal(assumed[0], cells[0])
            is_alike = has_same_edges and traits.class_labels(postulate) == traits.class_labels(truth)
            return cell_moments(*cells, assumed[1], k_p, tau_p) if is_alike else None
        noises = traits.magnitude_noise(truth), traits.magnitude_noise(postulate)
        if noises[0] is not None and noises[1] is not None:
            return magnitude_moments(noises[0], noises[1], k_p, tau_p)
    # Where a lattice serves but fails, as at a tiny error, the channel's own sums are faster than a table.
    is_smooth = _is_smooth(truth, truth, k_p) and (
        traits.linear_postulate(postulate) or _is_smooth(postulate, truth, k_p)
    )
    return (lattice_moments if is_smooth else table_moments)(t, truth, postulate, k_p, tau_p, method)


def _is_smooth(channel: Channel, truth: Channel, k_p: Predictions) -> bool:
    sd = (k_p.var + k_p.power_of(1 + k_p.bias)) ** 0.5
    return traits.sharpness(channel, np.array([0.0, sd])) is not None and not likelihood_edges(channel, truth, sd).size
