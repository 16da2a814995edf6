"""Integrals and maxima by sheer numbers of points. It shares no code with the models' own numerics."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from gamp.internal import Array
from gamp.priors import Prior

LogFunction = Callable[[Array], Array]
# Centres and deviations of what the integrand may be like.
Bumps = Sequence[tuple[complex, float]]

_NODES, _WEIGHTS = special.roots_legendre(10)
_PLANE_GRADING = np.append(0, np.outer([-1, 1], 3.0 ** np.arange(-7, 2)))
_GRADING = np.outer([-1, 1], 1.5 ** np.arange(-75, 40)).ravel()
# On to 1e30, since the variance of a power law can lie far out.
_TAILS = np.outer([-1, 1], 2.0 ** np.arange(22, 100)).ravel()


def graded(anchors: Sequence[float] | Array, scale: float) -> Array:
    """Points that crowd geometrically around each anchor, from 6e-14 to 7e6 times `scale`."""
    return np.unique(np.concatenate([anchors, np.add.outer(anchors, scale * _GRADING).ravel()]))


def rule(edges: Array) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on all the panels between sorted, distinct edges."""
    half = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half * (1 + _NODES)
    # A node that rounds to an edge could land on an atom.
    inside = (nodes > edges[:-1, None]) & (nodes < edges[1:, None])
    return nodes[inside], (half * _WEIGHTS)[inside]


def evaluate(log_f: LogFunction, x: Array) -> Array:
    """log_f far from its mass, where overflow is expected. A NaN counts as no mass: a model that meets one raises."""
    with np.errstate(all="ignore"):
        return np.asarray(np.fmax(log_f(x), -np.inf), float)


def peaks(log_f: LogFunction, anchors: Sequence[float] | Array, scale: float) -> Array:
    """The highest local maxima, best first: from a graded and an even grid, by repeated zooming."""
    x = np.union1d(graded(anchors, scale), np.add.outer(anchors, scale * np.linspace(-12, 12, 601)))
    x = np.union1d(x, np.linspace(np.min(anchors), np.max(anchors), 601))
    values = evaluate(log_f, x)
    index = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    # Rounding makes many twins of one peak; keep one of each.
    index = index[np.diff(x[index], prepend=-np.inf) > 1e-7 * scale]
    index = index[np.argsort(-values[index])[:40]]
    left, best, right, rows = x[index - 1], x[index], x[index + 1], np.arange(index.size)
    for _ in range(16):
        grid = np.column_stack([np.linspace(left, best, 8, endpoint=False).T, np.linspace(best, right, 9).T])
        k = np.clip(evaluate(log_f, grid).argmax(axis=1), 1, 15)
        left, best, right = grid[rows, k - 1], grid[rows, k], grid[rows, k + 1]
    return np.asarray(best[np.argsort(-evaluate(log_f, best))])


def moments(
    log_f: LogFunction, anchors: Array, scale: float, atoms: Array, *, has_tails: bool = False
) -> tuple[float, float, float]:
    """Log integral, mean and variance of exp log_f, which on `atoms` is a mass and elsewhere a density."""
    found = peaks(log_f, np.concatenate([anchors, atoms]), scale)
    edges = graded(np.concatenate([anchors, atoms, found]), scale)
    edges = np.append(edges, anchors[0] + scale * _TAILS) if has_tails else edges
    x, weights = rule(np.union1d(edges, np.add.outer(anchors, scale * np.linspace(-12, 12, 193))))
    x, weights = np.concatenate([x, atoms]), np.concatenate([weights, np.ones(atoms.size)])
    log_terms = evaluate(log_f, x) + np.log(weights)
    # A node that rounds onto a pole would take all of the mass.
    log_terms[log_terms == np.inf] = -np.inf
    share, origin = special.softmax(log_terms), x[log_terms.argmax()]
    offset = share @ (x - origin)
    return float(special.logsumexp(log_terms)), float(origin + offset), float(share @ (x - origin - offset) ** 2)


def cartesian(anchors: Array, bumps: Bumps) -> tuple[Array, Array]:
    """Nodes and weights in the complex plane."""
    (x, across), (y, up) = (_line(part(anchors), [(part(at), sd) for at, sd in bumps]) for part in (np.real, np.imag))
    weights = np.outer(across, up)
    return np.add.outer(x, 1j * y)[weights > 0], weights[weights > 0]


def polar(radius: float, bumps: Bumps, only_ring: bool) -> tuple[Array, Array]:
    """Nodes and weights for a function that changes fast across a ring about 0, or lives on it."""
    centre, sd = bumps[0]
    sizes, outward = _line(np.array([0.0, radius]), [(abs(at), width) for at, width in bumps], 0.0)
    sizes, outward = (np.array([radius]), np.ones(1)) if only_ring else (sizes, sizes * outward)
    spread = sd / np.sqrt(abs(centre) * max(radius, abs(centre)))
    angles, around = _line(np.zeros(1), [(0.0, spread), (0.0, 4 * spread), (0.0, 0.5)], -np.pi, np.pi)
    return np.outer(sizes, np.exp(1j * (np.angle(centre) + angles))).ravel(), np.outer(outward, around).ravel()


def over_prior_in_plane(prior: Prior, anchors: Array, bumps: Bumps) -> tuple[Array, Array]:
    """The same, with a weight of 1 on each atom of a complex prior."""
    atoms = prior.atoms()
    is_discrete = atoms.size and np.exp(prior.log_density(atoms)).sum() > 1 - 1e-12
    x, weights = (atoms[:0], np.empty(0)) if is_discrete else cartesian(anchors, bumps)
    return np.append(x, atoms), np.append(weights, np.ones(atoms.size))


def _line(anchors: Array, bumps: Bumps, lower: float = -np.inf, upper: float = np.inf) -> tuple[Array, Array]:
    edges = [at + sd * np.linspace(-7.5, 7.5, 11) for at, sd in bumps]
    edges.append(np.add.outer(anchors[np.isfinite(anchors)], bumps[0][1] * _PLANE_GRADING).ravel())
    return rule(np.unique(np.clip(np.concatenate(edges), lower, upper)))
