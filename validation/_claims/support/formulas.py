"""The formula that defines each built-in in docs/models.md, with its defaults. Nothing here imports a model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from gamp.internal import Array


class Law(NamedTuple):
    """The probabilities of the atoms, and the density of the rest."""

    atoms: Mapping[float, float]
    density: Callable[[Array], Any]

    def __call__(self, x: Array) -> Array:
        return np.array([self.atoms.get(point) or value for point, value in zip(x, self.density(x), strict=True)])


class Shrinkage(NamedTuple):
    """A prior that is no law: its start, and x̂ with τ times its slope."""

    start: tuple[float, float]
    estimate: Callable[[Array, Array], tuple[Array, Array]]


def formula(table: Mapping[str, Callable[..., Any]], name: str, **parameters: Any) -> Any:
    if name not in table:
        raise LookupError(f"the built-in {name!r} has no defining formula in {__name__}")
    return table[name](**parameters)


def _normal(x: Array, mean: Any, var: float) -> Array:
    return np.asarray(stats.norm.pdf(x, mean, np.sqrt(var)))


def _mixture(weights: Sequence[float], means: Sequence[float], variances: Sequence[float]) -> Law:
    terms = list(zip(weights, means, variances, strict=True))
    atoms = {mean: weight for weight, mean, var in terms if not var}
    return Law(atoms, lambda x: sum((weight * _normal(x, mean, var) for weight, mean, var in terms if var), 0 * x))


def _non_negative(mean: float = 0, var: float = 1, rho: float = 1) -> Law:
    sd = np.sqrt(var)
    return Law({0.0: 1 - rho}, lambda x: rho * stats.truncnorm.pdf(x, -mean / sd, np.inf, mean, sd))


def _scale_mixture(rho: float = 0.3, var: float = 1, spread: float = 1, anchor: float = np.inf) -> Law:
    places = np.arange(-3, 4.1, 0.5)
    shares = stats.norm.pdf(places) / stats.norm.pdf(places).sum()
    return _mixture([1 - rho, *(rho * shares)], [0] * 16, [0, *(var * np.exp(spread * places))])


def _flat(lower: float = -np.inf, upper: float = np.inf) -> Law:
    height = 1 / (upper - lower) if upper - lower < np.inf else 1.0
    return Law({}, lambda x: height * ((lower <= x) & (x <= upper)))


def _scaled(base: Mapping[str, Any], scale: float = 1, shift: float = 0) -> Law:
    law = formula(PRIORS, **base)
    atoms = {shift + scale * value: mass for value, mass in law.atoms.items()}
    return Law(atoms, lambda x: law.density((x - shift) / scale) / scale)


def _spike_slab(rho: float, slab: Mapping[str, Any]) -> Law:
    law = formula(PRIORS, **slab)
    atoms = {value: rho * mass for value, mass in law.atoms.items()}
    return Law(atoms | {0.0: atoms.get(0.0, 0.0) + 1 - rho}, lambda x: rho * law.density(x))


def _soft_threshold(alpha: float, tau0: float = 1, level: str = "variance") -> Shrinkage:
    """The level says which τ it is given, and does not change the function."""

    def estimate(r: Array, tau: Array) -> tuple[Array, Array]:
        cut = alpha * np.sqrt(tau)
        return r - np.clip(r, -cut, cut), tau * (np.abs(r) > cut)

    return Shrinkage((0.0, tau0), estimate)


PRIORS: dict[str, Callable[..., Law | Shrinkage]] = {
    "bernoulli-gaussian": lambda rho, mean=0, var=1: _mixture([1 - rho, rho], [0, mean], [0, var]),
    "discrete": lambda values, probs: Law(dict(zip(values, probs, strict=True)), np.zeros_like),
    "flat": _flat,
    "gaussian": lambda mean=0, var=1: Law({}, lambda x: _normal(x, mean, var)),
    "gaussian-mixture": _mixture,
    "generalized-gaussian": lambda shape, scale=1: Law({}, lambda x: stats.gennorm.pdf(x, shape, scale=scale)),
    "laplace": lambda rate: Law({}, lambda x: stats.laplace.pdf(x, scale=1 / rate)),
    "non-negative": _non_negative,
    "scale-mixture": _scale_mixture,
    "scaled": _scaled,
    "soft-threshold": _soft_threshold,
    "spike-slab": _spike_slab,
}


def _symbols(values: Array) -> Law:
    return Law(dict.fromkeys(values / np.sqrt(np.mean(np.abs(values) ** 2)), 1 / values.size), lambda x: 0 * x.real)


def _qam(order: int) -> Law:
    rows, columns = np.divmod(np.arange(order), round(order**0.5))
    return _symbols(rows - rows.mean() + 1j * (columns - columns.mean()))


COMPLEX_PRIORS: dict[str, Callable[..., Law]] = {
    "complex-laplace": lambda rate: Law(
        {}, lambda x: stats.gamma.pdf(abs(x), 2, scale=1 / rate) / (2 * np.pi * abs(x))
    ),
    "psk": lambda order: _symbols(np.exp(2j * np.pi * np.arange(order) / order)),
    "qam": _qam,
}

Likelihood = Callable[[Array, Array], Any]

_FUNCTIONS: dict[str, Callable[[Array], Any]] = {
    "arctan": lambda u: np.angle(1 + 1j * u),
    "relu": lambda u: (u + np.abs(u)) / 2,
    "sigmoid": lambda u: (1 + np.tanh(u / 2)) / 2,
    "sin": lambda u: np.exp(1j * u).imag,
    "square": lambda u: u * u,
    "tanh": lambda u: 2 * special.expit(2 * u) - 1,
}


def _noisy(signal: Callable[[Array], Any], var: float) -> Likelihood:
    """y = signal(z) + N(0, var). Without noise, the likelihood is the indicator of that equation."""
    return lambda y, z: _normal(y, signal(z), var) if var else y == signal(z)


def _quantizer(edges: Sequence[float], var: float = 0) -> Likelihood:
    def likelihood(y: Array, z: Array) -> Array:
        bounds, cell = np.array([-np.inf, *edges, np.inf]), y.astype(int)
        if not var:
            return np.asarray((bounds[cell] <= z) & (z < bounds[cell + 1]))
        lower, upper = (bounds[cell] - z) / np.sqrt(var), (bounds[cell + 1] - z) / np.sqrt(var)
        # From the nearer tail, which keeps the digits.
        normal = stats.norm
        above, below = normal.sf(lower) - normal.sf(upper), normal.cdf(upper) - normal.cdf(lower)
        return np.asarray(np.where(lower > 0, above, below))

    return likelihood


def _clipped(var: float, lower: float = -np.inf, upper: float = np.inf) -> Likelihood:
    def likelihood(y: Array, z: Array) -> Array:
        below, above = (stats.norm.cdf(gap / np.sqrt(var)) if var else gap >= 0 for gap in (lower - z, z - upper))
        return np.where(y == lower, below, np.where(y == upper, above, _noisy(np.asarray, var)(y, z)))

    return likelihood


def _huber(var: float, threshold: float = 1.345) -> Likelihood:
    total = np.sqrt(2 * np.pi) * (1 - 2 * stats.norm.sf(threshold) + 2 * stats.norm.pdf(threshold) / threshold)
    return lambda y, z: np.exp(-special.huber(threshold, (y - z) / np.sqrt(var))) / (total * np.sqrt(var))


def _outliers(var: float, rho: float, outlier_var: float) -> Likelihood:
    return lambda y, z: rho * _normal(y, z, outlier_var) + (1 - rho) * _normal(y, z, var)


CHANNELS: dict[str, Callable[..., Likelihood]] = {
    "awgn": lambda var, gain=1, offset=0: _noisy(lambda z: offset + gain * z, var),
    "clipped": _clipped,
    "huber-noise": _huber,
    "laplace-noise": lambda var: lambda y, z: stats.laplace.pdf(y, z, np.sqrt(var / stats.laplace.var())),
    "logistic": lambda a=1: lambda y, z: np.where(y == 1, 1, a * np.exp(-z)) / (1 + a * np.exp(-z)),
    "magnitude": lambda var=0: _noisy(np.abs, var),
    "nonlinear": lambda f, var, gain=1: _noisy(lambda z: _FUNCTIONS[f](gain * z), var),
    "outlier-noise": _outliers,
    "poisson": lambda gain=1, offset=0: lambda y, z: stats.poisson.pmf(y, np.exp(offset + gain * z)),
    "probit": lambda var=0: lambda y, z: stats.norm.cdf(y * z / np.sqrt(var)) if var else y == np.sign(z),
    "quantizer": _quantizer,
    "uniform-noise": lambda var: lambda y, z: stats.uniform.pdf(y - z, -np.sqrt(3 * var), np.sqrt(12 * var)),
}
