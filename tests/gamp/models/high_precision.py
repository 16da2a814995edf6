"""Posterior moments and global maxima in 40-digit arithmetic. It shares nothing with the product."""

from functools import cache
from itertools import groupby, pairwise
from types import SimpleNamespace

import gmpy2
import mpmath
from mpmath.calculus.quadrature import GaussLegendre

# MPFR, through gmpy2, is ten times as fast as mpmath, whose names it gets here.
gmpy2.get_context().precision = BITS = 136
mp = SimpleNamespace(
    **{name: getattr(gmpy2, name) for name in ("exp", "fsum", "gamma", "log", "log1p", "sqrt", "tanh")},
    mpf=gmpy2.mpfr,
    inf=gmpy2.inf(),
    pi=gmpy2.const_pi(),
    loggamma=cache(gmpy2.lngamma),
    ncdf=lambda x: gmpy2.erfc(-x / gmpy2.sqrt(2)) / 2,
)


def _gauss_legendre(degree):
    with mpmath.workprec(BITS):
        return [(mp.mpf(str(u)), mp.mpf(str(w))) for u, w in GaussLegendre(mpmath.mp).calc_nodes(degree, BITS)]


SHORT_RULE, RULE = _gauss_legendre(1), _gauss_legendre(3)  # 3 and 12 nodes on [-1, 1]


def derivatives(f, x):
    """The first two, to 15 digits."""
    step = mp.mpf(1e-10)
    below, at, above = (f(x + k * step) for k in (-1, 0, 1))
    return (above - below) / (2 * step), (above - 2 * at + below) / step**2


def log_gauss(deviation, var):
    return -(deviation**2) / (2 * var) - _log_width(var)


@cache
def _log_width(var):
    return mp.log(2 * mp.pi * var) / 2


def posterior(log_f, points, atoms, centre, tau):
    """Log evidence, mean and variance. `points` are f's kinks and peaks; `atoms` maps values to masses."""
    centre, tau = mp.mpf(centre), mp.mpf(tau)
    normaliser, twice_tau = log_gauss(0, tau), 2 * tau

    def log_integrand(x):
        return log_f(x) - (x - centre) ** 2 / twice_tau

    terms = [(mp.mpf(x), mass, -((x - centre) ** 2) / (2 * tau)) for x, mass in atoms.items()]
    if log_f is not None:
        peaks = _local_maxima(log_integrand, [centre, *points])
        grid = _graded([*peaks, *points], 2, 1e-11)
        values = [log_integrand(x) for x in grid]
        top = max(values)
        for (a, at_a), (b, at_b) in pairwise(zip(grid, values, strict=True)):
            if max(at_a, at_b) > top - 70:
                middle, half = (a + b) / 2, (b - a) / 2
                # Most panels lie so near an anchor that the integrand is all but constant on them.
                is_level = abs(at_a - at_b) < 1e-4 and abs(at_a - log_integrand(middle)) < 1e-4
                nodes = [(middle + half * u, half * w) for u, w in (SHORT_RULE if is_level else RULE)]
                terms += [(x, w, log_integrand(x)) for x, w in nodes]
    top = max(value for *_, value in terms)
    weights = [(x, w * mp.exp(value - top)) for x, w, value in terms]
    mass = mp.fsum(w for _, w in weights)
    mean = mp.fsum(x * w for x, w in weights) / mass
    return top + mp.log(mass) + normaliser, mean, mp.fsum((x - mean) ** 2 * w for x, w in weights) / mass


def maximum(log_f, points, centre, tau):
    """Where the objective of max-sum is greatest."""
    centre, twice_tau = mp.mpf(centre), 2 * mp.mpf(tau)

    def objective(x):
        return log_f(x) - (x - centre) ** 2 / twice_tau

    return max(_local_maxima(objective, [centre, *points]), key=objective)


@cache
def _offsets(ratio, finest):
    steps = [mp.mpf(finest) * ratio**k for k in range(int(mp.log(1e6 / finest) / mp.log(ratio)))]
    return sorted([0, *steps, *(-step for step in steps)])


def _graded(anchors, ratio, finest):
    return [x for x, _ in groupby(sorted(x + d for x in map(mp.mpf, anchors) for d in _offsets(ratio, finest)))]


def _local_maxima(function, anchors):
    grid = _graded(anchors, 3, 1e-9)
    values = [function(x) for x in grid]
    peaks = []
    for k in range(1, len(grid) - 1):
        if values[k - 1] < values[k] >= values[k + 1]:
            a, best, b, height = grid[k - 1], grid[k], grid[k + 1], values[k]
            for _ in range(110):
                probe = best + (b - best if b - best > best - a else a - best) * 0.382
                if (value := function(probe)) > height:
                    a, b = (best, b) if probe > best else (a, best)
                    best, height = probe, value
                else:
                    a, b = (a, probe) if probe > best else (probe, b)
            peaks.append(best)
    return peaks
