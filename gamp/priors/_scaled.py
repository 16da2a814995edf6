"""Known power levels and offsets on top of any prior."""

from dataclasses import dataclass, replace

import numpy as np

from gamp import _arguments
from gamp._numerics.tilted import Tilted, dimensions
from gamp._types import Array, Method, PerComponent
from gamp.priors._prior import Prior, columns


@dataclass(frozen=True, eq=False)
class Scaled(Prior):
    """Any prior, with a known scale and offset for each unknown.

        x_j = shift_j + scale_j u_j

    Each u_j is drawn from `base`. The scales model the known power levels of the paper's Section II-B. In a spec or on
    the command line, write `"scaled base.name=laplace base.rate=1 scale=2"`.

    Parameters
    ----------
    base : Prior
        The distribution of u_j. Its parameters must be the same for all unknowns.
    scale : float or array of shape (n,), default 1.0
        The factors, which are positive.
    shift : number or array of shape (n,), default 0.0
        The offsets. A complex shift gives `base` its complex form.

    Examples
    --------
    Two users each send ±1, and the second is received three times as strongly.

    >>> from gamp import priors
    >>> users = priors.Scaled(priors.Discrete([-1, 1], [0.5, 0.5]), scale=[1, 3])
    >>> print(users.mode(r=[0.4, -0.4], tau=1.0)[0])
    [ 1. -3.]
    """

    base: Prior
    scale: PerComponent = 1.0
    shift: PerComponent = 0.0

    _component_fields = ("scale", "shift")

    def __post_init__(self) -> None:
        if not isinstance(self.base, Prior) or self.base.size is not None:
            raise ValueError(f"base must be one prior for all components, but base = {self.base!r:.80}")
        if np.iscomplexobj(_arguments.array("shift", self.shift, complex_ok=True)):
            object.__setattr__(self, "base", self.base.as_complex())
        self._keep_components(scale="positive", shift="finite")

    @property
    def supports_complex(self) -> bool:  # type: ignore[override]
        return self.base.supports_complex

    @property
    def separable(self) -> bool:  # type: ignore[override]
        return self.base.separable

    @property
    def _is_circular(self) -> bool:  # type: ignore[override]
        return self.base._is_circular and not np.any(self.shift)

    @property
    def _is_log_concave(self) -> bool:  # type: ignore[override]
        return self.base._is_built_in and self.base._is_log_concave

    @property
    def _is_standard(self) -> bool:
        return super()._is_standard and self.base._is_standard

    def as_complex(self) -> Prior:
        return replace(self, base=self.base.as_complex())

    def log_density(self, x: Array) -> Array:
        """Return the log-density at x, in the shape of x. On a point mass, return the log of its probability."""
        x = x + 0j if self.is_complex else x
        u, jacobian = (x - self.shift) / self.scale, np.log(self.scale) * dimensions(x)
        for atom in self.base.atoms():
            on_atom = x == (place := self.shift + self.scale * atom)
            # Rounding must not move an atom's neighbour onto it.
            beside = np.nextafter(atom.real, np.where(np.real(x) < np.real(place), -np.inf, np.inf))
            u = np.where(u == atom, beside + (atom - atom.real), u)
            u, jacobian = np.where(on_atom, atom, u), np.where(on_atom, 0.0, jacobian)
        return np.asarray(self.base.log_density(u) - jacobian)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        self.check_size(n)
        return self.shift + self.scale * self.base.sample(rng, n)

    def moments(self) -> tuple[PerComponent, PerComponent]:
        return self._mapped(*self.base.moments())

    def start(self, method: Method = "sum-product") -> tuple[PerComponent, PerComponent]:
        return self._mapped(*self.base.start(method))

    def _starts_without_scale(self, method: Method) -> bool:
        return self.base._starts_without_scale(method)

    def integrate(self, r: Array, tau: Array) -> Tilted:
        result = self.base.integrate((r - self.shift) / self.scale, tau / self.scale**2)
        return result.mapped(self.shift, self.scale).weighted(-np.log(self.scale) * dimensions(result.mean))

    def maximize(self, r: Array, tau: Array) -> Tilted:
        result = self.base.maximize((r - self.shift) / self.scale, tau / self.scale**2)
        jacobian = 0.0 if self.base.atoms().size else np.log(self.scale) * dimensions(result.mean)
        return result.mapped(self.shift, self.scale).weighted(-jacobian)

    def atoms(self) -> Array:
        return np.unique(columns(self.shift) + columns(self.scale) * self.base.atoms())

    def kinks(self) -> Array:
        return np.asarray(columns(self.shift) + columns(self.scale) * self.base.kinks())

    def landmarks(self, tau: float) -> Array:
        return np.stack([shift + scale * self.base.landmarks(tau / scale**2)[0] for shift, scale in self._rows()])

    def corners(self, tau: float, method: Method) -> Array:
        rows = [shift + scale * self.base.corners(tau / scale**2, method)[0] for shift, scale in self._rows().real]
        return np.stack(rows)

    def _gaussian_terms(self) -> tuple[Array, Array, Array] | None:
        if (terms := self.base._gaussian_terms()) is None:
            return None
        shift, scale = columns(self.shift), columns(self.scale)
        weights, means, variances = np.broadcast_arrays(terms[0], shift + scale * terms[1], scale**2 * terms[2])
        return weights, means, variances

    def _log_normaliser(self) -> float:
        return self.base._log_normaliser()

    def _is_discrete(self) -> bool:
        return self.base._is_discrete()

    def _rows(self) -> Array:
        return columns(self.shift, self.scale)

    def _mapped(self, mean: PerComponent, var: PerComponent) -> tuple[PerComponent, PerComponent]:
        return self.shift + self.scale * mean, self.scale**2 * var
