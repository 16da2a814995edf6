"""Which fast rule, if any, serves an output step."""

import numpy as np

from gamp import NumericalError
from gamp.channels import Channel
from gamp.internal import Array, Method, traits
from theory._evolution.fast.cells import cell_moments
from theory._evolution.fast.magnitude import magnitude_moments
from theory._evolution.fast.table import table_moments
from theory._evolution.predictions import Predictions

# With more edges than this the general rule is faster, since it need not visit every cell. Measured.
_MAX_EDGES = 1023


def fast_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> list[float] | None:
    """The three expectations of `OutputMoments`."""
    try:
        totals = _by_a_rule(t, truth, postulate, k_p, tau_p, method) if tau_p > 0 else None
    except (NumericalError, OverflowError, ZeroDivisionError):
        return None
    mass, *moments = (0.0,) if totals is None else totals.tolist()
    return moments if abs(mass - 1) < 1e-9 and abs(sum(moments)) < np.inf else None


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
    with np.errstate(all="ignore"):
        return table_moments(t, truth, postulate, k_p, tau_p, method)
