"""The discrete prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gamp._numerics.tilted import Tilted
from gamp._types import Array, Method
from gamp.priors._mixture import Mixture

# With more values than this, each r meets only those near it; and so many r are taken at once. Both are judgements.
_MANY_VALUES, _BLOCK_SIZE = 64, 512
# A value is left out if its log-odds lie so far below the runner-up's, from which the variance takes its digits.
_MAX_LOG_DROP = 45.0


@dataclass(frozen=True, eq=False)
class Discrete(Mixture):
    """A prior on finitely many values, such as bits or the symbols of a constellation.

        P(x = values[k]) = probs[k]

    Max-sum takes the log-probability as f_in. It makes a hard decision for one value, and returns τ^x = 0.

    In a spec or on the command line, write `"discrete values=-1,1 probs=0.5,0.5"`.

    Parameters
    ----------
    values : sequence of k numbers
        The possible values. They are distinct, and may be complex.
    probs : sequence of k floats
        Their probabilities, which sum to 1.

    Examples
    --------
    For x = ±1, the posterior mean is tanh(r/τ), and the mode is the sign of r.

    >>> from gamp import priors
    >>> bits = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> print(bits.posterior(r=[-0.5, 2.0], tau=1.0)[0].round(3))
    [-0.462  0.964]
    >>> print(bits.mode(r=[-0.5, 2.0], tau=1.0)[0])
    [-1.  1.]
    """

    values: Sequence[complex]
    probs: Sequence[float]

    supports_complex = True
    _learned_fields = ("probs",)
    _location = "values"

    def __post_init__(self) -> None:
        self._keep_list("values", complex_ok=True)
        self._keep_probabilities("probs", "values")
        if len(set(self.values)) < len(self.values):
            raise ValueError(f"values must be distinct, but values = {list(self.values)}")

    def terms(self) -> tuple[Array, Array, Array]:
        return np.array([self.probs]), np.array([self.values]), np.zeros((1, len(self.values)))

    def _with_terms(self, weights: Array, means: Array, variances: Array) -> Self:
        return replace(self, probs=weights.tolist())

    def _step_on(self, r: Array, tau: Array) -> Self:
        if len(self.values) <= _MANY_VALUES:
            return super()._step_on(r, tau)
        blocks = np.array_split(np.arange(r.size), r.size // _BLOCK_SIZE + 1)
        tau = np.broadcast_to(tau, r.shape)
        return self._em_step(lambda rows: np.asarray(sum(rows(r[k], tau[k]).sum(axis=-1) for k in blocks)) / r.size)

    def _why_not_learnable(self) -> str:
        return "" if np.count_nonzero(self.probs) > 1 else "it has one possible value, so there is nothing to learn"

    def integrate(self, r: Array, tau: Array) -> Tilted:
        return self._among_near_values(Mixture.integrate, r, tau)

    def maximize(self, r: Array, tau: Array) -> Tilted:
        return self._among_near_values(Mixture.maximize, r, tau)

    def _among_near_values(self, row: Callable[[Mixture, Array, Array], Tilted], r: Array, tau: Array) -> Tilted:
        """A row of Table I, in blocks of close r. That bounds memory, and spares each r the distant values."""
        if len(self.values) <= _MANY_VALUES or r.size <= _BLOCK_SIZE:
            return row(self, r, tau)
        (probs,), (values,), _ = self.terms()
        order = np.argsort(values.real)
        probs, values = probs[order][probs[order] > 0], values[order][probs[order] > 0]
        drop, kind = _MAX_LOG_DROP + np.ptp(np.log(probs)), np.result_type(r, values, float)
        result = Tilted(*(np.empty(r.size, dtype) for dtype in (float, kind, float, kind, float)))
        for block in np.array_split(np.argsort(r.real), r.size // _BLOCK_SIZE):
            near = slice(None)
            if kind.kind != "c":
                # Two values on each side of the block, and what is within reach of those.
                ends = values.take(np.searchsorted(values, r[block[[0, -1]]]) + np.array([-2, 1]), mode="clip")
                reach = np.sqrt(2 * drop * tau[block].max())
                near = slice(
                    np.searchsorted(values, ends[0] - reach), np.searchsorted(values, ends[1] + reach, "right")
                )
            result.put(block, row(self._with(values=values[near], probs=probs[near]), r[block], tau[block]))
        return result

    def landmarks(self, tau: float) -> Array:
        edges, step = super().landmarks(tau), 1.5 * np.sqrt(tau)
        # Nothing changes faster than in a deviation, so the marks of close values need not pile up.
        return np.unique(np.round(edges / step))[None] * step if len(self.values) > _MANY_VALUES and tau else edges

    def corners(self, tau: float, method: Method) -> Array:
        """Return the decision boundaries between neighbouring values, and the bands in which a soft decision turns."""
        possible = sorted((value.real, prob) for value, prob in zip(self.values, self.probs, strict=True) if prob)
        values, probs = np.array(possible).T
        width = tau / np.diff(values)
        boundaries = (values[1:] + values[:-1]) / 2 - width * np.diff(np.log(probs))
        if values.size > _MANY_VALUES:
            # A hard decision has no band, and a soft one does not turn between values that the noise blurs.
            is_kept = (width < np.sqrt(tau)) | (method == "max-sum")
            boundaries, width = boundaries[is_kept], width[is_kept] * (method != "max-sum")
        return np.asarray(boundaries + np.multiply.outer([-24, -10, -3, 0, 3, 10, 24], width)).reshape(1, -1)
