"""One expectation over (Y, P̂).

The integral over y is outermost. For each of its nodes the log-likelihood is tabulated once, on panels that end at its
kinks, and the integral over p̂ then needs no further value of it. Both integrals are adaptive. The table's doubt is
integrated along with the functions, and the rule vouches for its result only if that is negligible.
"""

from collections.abc import Callable

import numpy as np

from gamp import NumericalError, Tilted
from gamp.channels import Channel
from gamp.internal import Array, Needs, Table, log_normal, tabulate, traits
from theory._evolution.fast.table.edges import Marks, output_edges, prediction_edges
from theory._evolution.landmarks import likelihood_edges
from theory._evolution.possible import is_possible
from theory._evolution.predictions import LEAST_POWER, Predictions
from theory._evolution.quadrature import TOLERANCE, integrate, with_tails

# The first panels of a table, in deviations of Z. The mass beyond is 1e-44, and what counts there shows as doubt.
_FIRST_EDGES = np.array([-14.0, -8.0, 0.0, 8.0, 14.0])
# A peak that the truth's table misses shows in its mass. A postulate has no such check, so it starts from finer panels.
_FINE_EDGES = np.concatenate([[-14.0], np.arange(-7.0, 8.0), [14.0]])
# The error of a table in the log-likelihood. It changes sign within each panel, so that the means keep more digits.
_TABLE_TOLERANCE = 1e-8
# The depth and leniency of a table's `Needs`: for the truth, and for a postulate, whose posterior can lie far out in
# its likelihood. The second suits one whose variances are four times too small. Beyond that the doubt decides.
FOR_TRUTH, FOR_POSTULATE = (36.0, 1.0), (180.0, 0.25)
# Errors are judged against so many times the size of a function: in y, where a kink can make an estimate of the error
# true; and in p̂, where the integrand is smooth and the estimates are thousands of times too high.
_OUTPUT_SLACK, _PREDICTION_SLACK = 20.0, 500.0
# A y that stands for less probability than this needs fewer digits, in proportion. A round number.
_LEAST_SHARE = 1e-2
# Beyond so many y in one table, or pairs of y and p̂ in all, the general rule takes over. Round bounds on memory, and on
# lost time: some seconds.
_MAX_OUTPUTS, _MAX_PAIRS = 5000, 3_000_000

# Maps p̂, the index of each one's y, and the true posterior to a row for each function, and then to its own doubt.
Rows = Callable[[Array, Array, Tilted], tuple[Array, Array | float]]
# Maps a batch of y and the truth's table at them to what is averaged there.
AtOutputs = Callable[[Array, Table], tuple[Rows, Marks]]


class Integral:
    """One expectation, with a count of its work."""

    def __init__(
        self, truth: Channel, k_p: Predictions, reach: tuple[float, float], tau_p: float, *, is_bounded: bool
    ) -> None:
        """`is_bounded` says that the functions cannot make up for a y that is very improbable."""
        self._least_share = _LEAST_SHARE if is_bounded else 1e-290
        self._truth, self._k_p, self._reach, self._pairs = truth, k_p, reach, 0
        self._z_var = k_p.var + k_p.power_of(1 + k_p.bias)
        self._table_var, self._finest = max(self._z_var, k_p.power + tau_p), min(k_p.var, tau_p) ** 0.5
        # A lower estimate of the size of each function, over all y.
        self._whole: Array | float = 0.0

    def expect(self, at_outputs: AtOutputs, least: Array) -> Array | None:
        """The probability covered, then the means; or None if they are in doubt. Below `least` they need no digits."""
        self._whole = floor = np.concatenate([[0.0], least, [0.0]])[:, None]
        if not self._finest > 0:
            return None
        atoms, edges, atom_share, _ = self._truth.outputs(np.zeros(1), self._z_var)
        atoms, share = np.empty(0) if atoms is None else atoms, atom_share or np.ones_like
        if edges is None:
            total = self._given_outputs(at_outputs, atoms, np.ones(1)) @ share(atoms)
        else:
            middle, bulk, total = np.median(edges), np.ptp(edges) / 20, np.zeros(1)
            edges = output_edges(self._truth, edges[0], atoms, self._table_var**0.5)

            def spread(y: Array, _: Array) -> Array:
                values = self._given_outputs(at_outputs, y, bulk + np.abs(y - middle))
                return values if atom_share is None else values * (1 - atom_share(y))

            if atoms.size:
                # Together with other y, so that an atom which tells nothing is judged against those.
                y = np.append(atoms, (edges[1:] + edges[:-1]) / 2)
                values = self._given_outputs(at_outputs, y, np.append(np.ones(atoms.size), np.diff(edges)))
                total = values[:, : atoms.size] @ share(atoms)
            sizes = np.abs(total)[:, None] + floor
            edges = with_tails(lambda *at: spread(*at)[:-1], edges[None], sizes[:-1, 0], at_once=3)
            total = total + integrate(spread, edges, lambda own: _least_sizes(_OUTPUT_SLACK * (own + sizes)))[:, 0]
        *means, doubt = total
        return np.array(means) if doubt <= 10 * TOLERANCE * np.abs(means[1:]).sum() else None

    def table(
        self, channel: Channel, y: Array, reach: tuple[float, float], least_density: Array | float = 1e-300
    ) -> Table:
        sd, factor = self._table_var**0.5, traits.likelihood_factor(channel, y)
        first = sd * (_FIRST_EDGES if channel is self._truth else _FINE_EDGES)
        shared = np.append(first, likelihood_edges(channel, self._truth, sd))
        edges = np.hstack([np.tile(shared, (y.size, 1)), factor.kinks_of(np.arange(y.size))])
        # A y that cannot occur gets no panel.
        edges = np.clip(edges, first[0], first[-1]) * is_possible(self._truth, 0 * y, y, self._z_var)[:, None]
        return tabulate(
            factor, edges, Needs(_TABLE_TOLERANCE, sd, self._finest, *reach, sd * sd, np.log(least_density * sd))
        )

    def _given_outputs(self, at_outputs: AtOutputs, y: Array, spans: Array) -> Array:
        """For each y the integrals over p̂ of 1, the functions and their doubt. `spans` are its weights, roughly."""
        if y.size > _MAX_OUTPUTS:
            raise NumericalError("the table would be too large")
        k_p, table = self._k_p, self.table(self._truth, y, self._reach, self._least_share / spans)
        rows, marks = at_outputs(y, table)

        def integrand(p: Array, row: Array) -> Array:
            self._pairs += p.size
            if self._pairs > _MAX_PAIRS:
                raise NumericalError("the table would be looked up too often")
            true, doubt = table.integrate(row, (1 + k_p.bias) * p, np.full(p.size, k_p.var))
            density = np.exp(true.log_evidence + (log_normal(p, k_p.power) if k_p.power >= LEAST_POWER else 0.0))
            values, own_doubt = rows(p, row, true)
            values = np.where(density > 0, values, 0.0)
            # An error in the likelihood that is smooth across the Gaussian moves the functions by as much, relatively.
            return np.asarray(
                density * np.vstack([np.ones(p.size), values, (doubt + own_doubt) * np.abs(values).sum(0)])
            )

        def floor(sizes: Array) -> Array:
            # An improbable y needs fewer digits, unless it stands for a wide range.
            self._whole = np.maximum(self._whole, (sizes * spans).max(axis=1, keepdims=True) / 10)
            return _least_sizes(_PREDICTION_SLACK * (sizes + self._whole / spans))

        if k_p.power < LEAST_POWER:
            return integrand(np.zeros(y.size), np.arange(y.size))
        edges = prediction_edges(table, k_p, marks)
        totals, (used,) = integrate(integrand, edges, floor), np.nonzero(edges[:, -1] > edges[:, 0])
        # A function that grows fast enough can count beyond the ends, where the density does not.
        at_ends = np.abs(integrand(edges[used][:, [0, -1]].ravel(), used.repeat(2))[1:-1]).sum(axis=0)
        totals[-1, used] += at_ends.reshape(-1, 2).sum(axis=1) * (edges[used, -1] - edges[used, 0]) / 50
        return totals


def _least_sizes(sizes: Array) -> Array:
    """What errors are judged against. The doubt, in the last row, is only an estimate and needs no digits."""
    return np.vstack([sizes[:-1], np.full(sizes[-1:].shape, np.inf)])
