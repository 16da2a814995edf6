"""Keeping an exact recovery. It is a fixed point with τ^x = 0, where the step itself divides 0 by 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import NumericalError
from gamp._operators.operator import Operator
from gamp._solver.models import Models
from gamp._solver.step import Iteration, State
from gamp._types import EPS, Array

# A misfit within this many rounding errors is none.
_ROUNDING = 8.0
# The misfit must have fallen this far before a run counts as a recovery.
_DEEP = 1e-4
# A misfit of this many deviations shows that τ^p has fallen below the real error.
_OUTRUN = 4.0
# Raising τ^p so many times with no gain shows that y itself is not exact.
_MOST_SLIPS = 3
# The expected number of unknowns that are not on their nearest atom.
_DOUBT = 0.1


class Recovered(NamedTuple):
    """`floor` is the misfit beside the spread of z, where more than rounding is left."""

    record: Iteration
    floor: float = 0.0


class Certainty:
    """Recovery of a discrete x. Signs and cells say nothing once z is known to lie well inside them, so τ^r then
    grows, and the paper's iteration forgets x.
    """

    def __init__(self, A: Operator, models: Models, start: State) -> None:
        self._A, self._models, self._x_hat, self._tau_x = A, models, start.x_hat, start.tau_x
        self._has_atoms, self._t, self._least_tau_r = bool(models.prior.atoms().size), 0, np.inf

    def after(self, record: Iteration) -> Recovered | None:
        """The recovery that this step has begun to lose."""
        found = self.recovered() if self._has_atoms and self._is_forgetting(record) else None
        self._x_hat, self._tau_x, self._t = record.x_hat, record.tau_x, self._t + 1
        return found

    def recovered(self) -> Recovered | None:
        """The last estimate, if GAMP was sure of it and y allows it."""
        A, models, t = self._A, self._models, self._t
        spread, is_posterior = float(np.mean(models.prior.start(models.method)[1])), models.method == "sum-product"
        if not spread < np.inf:
            return None
        atoms = self._nearest_atoms(spread) if self._has_atoms else None
        if atoms is None and (self._tau_x.any() or not is_posterior):
            return None
        x = self._x_hat if atoms is None else atoms
        z, terms = A.forward(x, np.abs(x) ** 2 + spread)
        tau_p = (_ROUNDING * A.precision) ** 2 * terms
        try:
            s_hat, tau_s = models.g_out(t, z, tau_p)
        except NumericalError:
            return None
        # Only a posterior's certainty is evidence. Without that, y must be what x predicts.
        is_pinned = tau_p * tau_s > 0.9 * models.pinned
        is_confirmed = is_pinned.all() if atoms is None else (t and is_posterior) or np.all(is_pinned | (s_hat == 0))
        if not (is_confirmed and np.max(tau_p * np.abs(s_hat) ** 2) <= _OUTRUN**2):
            return None
        return Recovered(Iteration(t, z, z, tau_p, s_hat, tau_s, x, EPS**2 * spread, x, np.zeros(x.size)))

    def _nearest_atoms(self, spread: float) -> Array | None:
        if not 0 <= np.mean(self._tau_x) < _DOUBT * spread:
            return None
        x, tau_x = self._models.g_in(self._t, self._x_hat, EPS**2 * spread)
        # An unknown that is on another atom with probability q lies q gaps away, and has a variance of q gaps².
        away = np.abs(self._x_hat - x) ** 2
        return None if tau_x.any() or np.sum(away / (self._tau_x + EPS * spread + away)) > _DOUBT else x

    def _is_forgetting(self, record: Iteration) -> bool:
        if not (tau_r := float(np.asarray(record.tau_r).max())) < np.inf:
            tau_r = float(np.max(record.tau_r, initial=0, where=np.isfinite(record.tau_r)))
        self._least_tau_r = min(self._least_tau_r, tau_r)
        return tau_r > 2 * self._least_tau_r and record.tau_x.sum() > self._tau_x.sum()


class ExactFit:
    """Recovery through a channel without noise. It pins z, so τ^p falls for ever, also below the error that is left.
    g_in then takes that error for signal, and it grows back. `lag` is the factor by which to raise the variances.
    """

    def __init__(self, A: Operator, models: Models, *, checks_x: bool) -> None:
        self._A, self._precision, self._models, self._checks_x = A, A.precision, models, checks_x
        self._first_tau_p = self._first_misfit = 0.0
        self._least = self._least_at_last_gain = np.inf
        self._best: Callable[[], Iteration] | None = None
        self.lag, self._slips = 1.0, 0

    def after(self, record: Iteration, final: Callable[[], Iteration]) -> Recovered | None:
        """The recovery that this step has reached. `final` gives the record's final form."""
        self.lag = 1.0
        if not self._is_pinned(record.tau_p, record.tau_s):
            return None
        tau_p, size = float(np.asarray(record.tau_p).mean()), mean_square(record.z_hat)
        misfit, rounding = mean_square(record.tau_p * record.s_hat), (_ROUNDING * self._precision) ** 2 * size
        self._first_tau_p, self._first_misfit = self._first_tau_p or tau_p, self._first_misfit or misfit
        if max(tau_p, self._unexplained(record)) > np.sqrt(EPS) * max(self._first_tau_p, size):
            return None
        if misfit <= rounding:
            return Recovered(final()) if self._fits(record, rounding) else None
        if self._best is None or misfit < self._least:
            self._best, self._least = final, misfit
        if not self._is_slipping(record, misfit / tau_p, misfit / self._least, rounding):
            return None
        if self._least < self._least_at_last_gain / 4:
            self._least_at_last_gain, self._slips = self._least, 0
        if self._slips < _MOST_SLIPS:
            self._slips, self.lag = self._slips + 1, misfit / tau_p
            return None
        is_rounding = self._least <= (_ROUNDING * _precision_of(self._models.y)) ** 2 * size
        spread = min(self._first_misfit, float(np.var(record.z_hat)) or size)
        return Recovered(self._best(), 0.0 if is_rounding else float(np.sqrt(self._least / spread)))

    def _unexplained(self, record: Iteration) -> float:
        """GAMP's next τ^p. Rows that repeat each other make VAMP's own 0, although x is still in doubt."""
        is_needed = self._checks_x and self._models.method == "sum-product"
        return self._A.squared_norm / self._A.shape[0] * float(np.mean(record.tau_x)) if is_needed else 0.0

    def _fits(self, record: Iteration, rounding: float) -> bool:
        """VAMP's p̂ comes from its linear stage, and can be exact a step before x̂ is."""
        return not self._checks_x or mean_square(self._A.matvec(record.x_hat) - record.z_hat) <= 1e6 * rounding

    def _is_slipping(self, record: Iteration, lag: float, growth: float, rounding: float) -> bool:
        # Max-sum's variances are step sizes, which no error has to match.
        if self._models.method == "max-sum" or self._least > _DEEP**2 * self._first_misfit:
            return False
        if not (lag > _OUTRUN**8 or (lag > _OUTRUN**2 and growth > 4)):
            return False
        # Weak noise pins z as well, for as long as τ^p is larger.
        return self._is_pinned(rounding, self._models.g_out(record.t, record.z_hat, rounding)[1])

    def _is_pinned(self, tau_p: float | Array, tau_s: Array) -> bool:
        """Whether y, more than p̂, says where z is."""
        return bool((tau_p * tau_s).sum() >= self._models.pinned * tau_s.size / 2)


def _precision_of(y: Array) -> float:
    """The rounding that y has been through, as far as its digits show."""
    with np.errstate(over="ignore"):
        return float(np.finfo(np.float32).eps) if np.array_equal(y, y.astype(np.complex64)) else EPS
