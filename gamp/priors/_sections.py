"""The prior of a sparse superposition code."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gamp import _arguments
from gamp._models.model import UndefinedError
from gamp._types import METHODS, Array, Method, PerComponent
from gamp.priors._discrete import Discrete
from gamp.priors._prior import Prior
from gamp.priors._scaled import Scaled


@dataclass(frozen=True, eq=False)
class Sections(Prior):
    """The prior of a sparse superposition code: each section of x has exactly one entry that is not 0.

    x is cut into sections of `length` entries. The place of the non-zero entry in a section carries log₂(length) bits
    of a message. For r = x + N(0, τ), that entry is at place j with the probability

        p_j ∝ exp((a r_j − a²/2)/τ_j),  where a = √power

    and g_in returns a p_j. The entries of a section depend on each other, so this prior is not separable. It is for
    sum-product and real data. State evolution takes it all the same. In a spec or on the command line, write
    `"sections length=32"`.

    Parameters
    ----------
    length : int
        The number of entries in a section, at least 2. The number of unknowns must be a multiple of it.
    power : float or array of shape (sections,), default 1
        The square of the non-zero entry: one for all sections, or one for each. The latter is a power allocation.

    Examples
    --------
    In the first of two sections one entry stands out. In the second, two are equally likely.

    >>> from gamp import priors
    >>> x_hat, tau_x = priors.Sections(3).g_in(0, [0.1, 0.9, 0.0, 0.6, 0.6, -0.2], 0.1)
    >>> print(x_hat.round(2))
    [0.  1.  0.  0.5 0.5 0. ]
    """

    length: int
    power: PerComponent = 1.0

    separable = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", _arguments.whole("length", self.length, 2))
        self._keep_components(power="positive")

    @property
    def size(self) -> int | None:
        """The number of unknowns if each section has its own power, and otherwise None."""
        return self.length * self.power.size if isinstance(self.power, np.ndarray) else None

    def check_size(self, n: int) -> None:
        """Raise ValueError unless n unknowns make whole sections, with one for each power."""
        if _arguments.integer("n", n) % self.length:
            raise ValueError(f"{n} unknowns do not make whole sections of length {self.length}")
        if self.size not in (None, n):
            raise ValueError(f"the prior has {np.size(self.power)} powers, but there are {n // self.length} sections")

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        x = np.zeros((n // self.length, self.length))
        x[np.arange(len(x)), rng.integers(self.length, size=len(x))] = np.sqrt(self.power)
        return x.ravel()

    def moments(self) -> tuple[PerComponent, PerComponent]:
        mean = self._amplitudes() / self.length
        return mean, mean**2 * (self.length - 1)

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        self._require_sum_product(method)
        return self.moments()

    def posterior(self, r: ArrayLike, tau: ArrayLike) -> tuple[Array, Array]:
        chances, amplitudes = self._inclusion(r, tau), self._amplitudes()
        return amplitudes * chances, amplitudes**2 * chances * (1 - chances)

    def g_in(self, t: int, r: Array, tau: PerComponent, method: Method = "sum-product") -> tuple[Array, Array]:
        self._require_sum_product(method)
        return self.posterior(r, tau)

    def atoms(self) -> Array:
        return np.append(0.0, np.unique(np.sqrt(self.power)))

    def _inclusion(self, r: ArrayLike, tau: ArrayLike) -> Array:
        r, amplitudes = _arguments.array("r", r), self._amplitudes()
        self.check_size(r.size)
        odds = (amplitudes * (r - amplitudes / 2) / _arguments.array("tau", tau, "positive")).reshape(-1, self.length)
        odds = np.exp(odds - odds.max(axis=1, keepdims=True))
        return np.reshape(odds / odds.sum(axis=1, keepdims=True), r.shape)

    def _is_discrete(self) -> bool:
        return True

    def _sections(self) -> tuple[int, PerComponent]:
        return self.length, self.power

    def _marginal(self) -> Prior:
        return Scaled(Discrete([0.0, 1.0], [1 - 1 / self.length, 1 / self.length]), self._amplitudes())

    def _take(self, index: Array | slice) -> Self:
        if self.size is None:
            return self
        sections = np.arange(self.size)[index] // self.length
        if sections.size % self.length or np.ptp(sections.reshape(-1, self.length), axis=1).any():
            raise ValueError(f"the {self.size // self.length} sections cannot be shared equally among the blocks")
        return self._with(power=np.asarray(self.power)[sections[:: self.length]])

    def _amplitudes(self) -> PerComponent:
        """For each entry."""
        return np.repeat(np.sqrt(self.power), self.length) if self.size else float(np.sqrt(self.power))

    def _require_sum_product(self, method: Method) -> None:
        _arguments.choice("method", method, METHODS)
        if method == "max-sum":
            raise UndefinedError("Sections is for sum-product: max-sum would keep its first guess for each section")
