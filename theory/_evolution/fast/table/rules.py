"""Which steps the table serves, and what is averaged in them."""

from collections.abc import Callable

import numpy as np

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import Array, Method, Table, traits
from theory._evolution.fast.table.edges import Marks, layers_of
from theory._evolution.fast.table.integral import FOR_POSTULATE, FOR_TRUTH, Integral, Rows
from theory._evolution.predictions import Predictions

# An error is small below this share of the power of P̂. A judgement: above it, τ^s keeps nine digits in most channels.
_SMALL_ERROR = 1e-4
# Variances that differ by less than this are one, and so is the posterior. A tenth of TOLERANCE.
_SAME = 1e-9


def table_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> Array | None:
    """The probability covered, and the three expectations of `OutputMoments`."""
    is_tabulated = method == "sum-product" and traits.is_tabulated(postulate)
    if not (traits.is_tabulated(truth) or (is_tabulated and traits.is_built_in(truth))):
        return None
    # Any other g_out is called as it is. One that must search for its maximum would gain nothing by this order.
    if not (traits.is_standard(postulate) and (method == "sum-product" or traits.linear_postulate(postulate))):
        return None
    is_alike = is_tabulated and postulate == truth
    is_same = is_alike and abs(tau_p - k_p.var) <= _SAME * tau_p and k_p.power_of(k_p.bias) <= _SAME**2 * tau_p
    integral = Integral(
        truth, k_p, FOR_POSTULATE if is_alike and not is_same else FOR_TRUTH, tau_p, is_bounded=is_alike
    )
    is_small = min(k_p.var, tau_p) < _SMALL_ERROR * k_p.power

    def at_outputs(y: Array, table: Table) -> tuple[Rows, Marks]:
        own = None
        if is_tabulated and not is_same:
            own = table if is_alike else integral.table(postulate, y, FOR_POSTULATE)

        def rows(p: Array, row: Array, true: Tilted) -> tuple[Array, Array | float]:
            assumed, doubt = own.integrate(row, p, np.full(p.size, tau_p)) if own else (true, 0.0)
            s_hat, tau_s = assumed[3:] if is_tabulated else postulate.g_out(t, p, y[row], tau_p, method)
            if is_small and is_tabulated:
                # τ^s has few digits left. Stein's lemma in P̂ gives its mean from the scores alone.
                tau_s = s_hat * ((1 + k_p.bias) * true.score - p / k_p.power)
            return np.array([tau_s, s_hat**2, s_hat * true.score]), doubt

        if own:
            return rows, layers_of(own, tau_p**0.5, 1.0)
        marks = np.empty(0) if is_same or traits.linear_postulate(postulate) else postulate.landmarks(tau_p)
        return rows, Marks(np.tile(marks, y.size), np.arange(y.size).repeat(marks.size))

    # A mean of τ^s has few digits if the likelihood hardly narrows z, or if it nearly cancels.
    least = 1e-6 / (_SMALL_ERROR * k_p.power if is_small else tau_p)
    totals = integral.expect(at_outputs, np.full(3, least))
    return totals if totals is not None and totals[1] > max(least, 0.01 * totals[2]) and totals[2] > least else None


def table_mean(function: Callable[[Array, Array, Tilted], Array], truth: Channel, k_p: Predictions) -> Array | None:
    """The probability covered, and then the mean of one row of values that grow slowly in y."""
    if not traits.is_tabulated(truth):
        return None
    integral = Integral(truth, k_p, FOR_TRUTH, k_p.var, is_bounded=True)
    return integral.expect(lambda y, _: (lambda p, row, true: (function(p, y[row], true), 0.0), Marks()), np.zeros(1))
