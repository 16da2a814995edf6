"""Adaptive quadrature over the complex plane, of Gaussian bumps whose widths may differ by any factor.

The plane is cut into the Voronoi cells of the bumps, and each cell is integrated in polar coordinates about its site.
So every bump lies at a centre, and the hard decisions of a constellation lie on the cells' borders.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gamp.internal import Array
from theory._evolution.borders import crossings
from theory._evolution.quadrature import integrate, within

# Maps sites, and offsets from them, to a density and to one row for each function.
PlaneFunctions: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
Floor: TypeAlias = Callable[[Array], Array]
# Maps points to a real height.
Border: TypeAlias = Callable[[Array], Array]

# In deviations of a circular Gaussian, whose density exp(−ρ²) is 4e-19 at the first, and subnormal at the second.
BULK_SDS, FAR = 6.5, 27.0
# Where panels start along a ray, by judgement. A single ray gets more: a round of cutting costs more than its nodes.
_FINE_EDGE_SDS, _EDGE_SDS = np.array([0.8, 1.6, 2.2, 2.8, 3.4, 4.0, 5.0, BULK_SDS]), np.array([2.5, BULK_SDS])
# Loosens the tolerance, by judgement: a panel's error estimate is cautious, and in two dimensions every spare digit
# costs twice. Tests measure the true error.
_TOLERANCE_FACTOR = 30.0
# A bump within so many of its deviations of a site needs no cell of its own. A judgement: less makes more cells.
_MERGE_SDS = 2.0
# Where a ray looks for a border. A judgement: it must not wind between three of these.
_BORDER_SDS = np.append(0, np.arange(0.01, BULK_SDS, 0.25))


def over_plane(
    functions: PlaneFunctions,
    centres: Array,
    sds: Array,
    order: int,
    floor: Floor | None = None,
    radii: Array | None = None,
    border: Border | None = None,
) -> Array:
    """∫ density · functions. Both stay as they are under `order` rotations about 0, or under all if that is 0.

    The density is a sum of bumps at `centres`. `floor` is that of `integrate`. `radii` mark circles about 0.
    The functions may jump where `border` changes its sign.
    """
    scales = _distinct_scales(sds)
    if order == 0:
        edges = np.concatenate([[0.0], np.outer(scales, _FINE_EDGE_SDS).ravel(), [FAR * sds.max()]])[None]
        edges = edges if radii is None else within(edges, np.abs(radii).reshape(1, -1))

        def on_ring(radius: Array, _: Array) -> Array:
            density, rows = functions(np.zeros(radius.size, complex), radius + 0j)
            return np.asarray(2 * np.pi * radius * density * rows)

        return np.asarray(integrate(on_ring, edges, floor)[:, 0])

    sites, everywhere = _sites(centres, sds, order)
    poles = [_poles(site, everywhere) for site in sites]
    reach = (np.abs(centres - sites[:, None]) + FAR * sds).max(axis=1)
    steps, table = np.append(0.0, np.outer(scales, _EDGE_SDS)), _padded(poles)
    least: Array | None = None
    # Where rays begin to meet a border, the error estimate is no longer cautious.
    looseness = 1.0 if border else _TOLERANCE_FACTOR

    def on_rays(angle: Array, cell: Array) -> Array:
        direction = np.exp(1j * angle)
        nearness = (table[cell] * direction.conj()[:, None]).real.max(axis=1)
        ends = 1 / np.maximum(nearness, 1 / reach[cell])

        def integrand(radius: Array, ray: Array) -> Array:
            density, rows = functions(sites[cell[ray]], radius * direction[ray])
            return np.asarray(order * radius * density * rows)

        def inner_floor(sizes: Array) -> Array:
            # A ray that adds little needs few digits.
            nonlocal least
            if least is None:
                least = sites.size * sizes.mean(axis=1, keepdims=True)
                least = looseness * (least if floor is None else np.maximum(least, floor(least)))
            return least

        # A soft decision turns within a layer of depth ξ/distance along a border.
        layer = ends[:, None] - np.outer(scales[0] ** 2 * nearness, [0.0, 2.0])
        layer = np.where(layer > ends[:, None] / 3, layer, ends[:, None])
        inner = np.where(steps < layer.min(axis=1, keepdims=True) - scales[0] / 2, steps, 0.0)
        if border:
            tried = np.minimum(np.unique(np.outer(scales, _BORDER_SDS)), ends[:, None])
            jumps = crossings(lambda radius, ray: border(sites[cell[ray]] + radius * direction[ray]), tried)
            inner = np.column_stack([inner, jumps])
        return integrate(integrand, np.column_stack([inner, layer]), inner_floor)

    # The cell about 0 is its own image, so a sector of it is enough.
    angles = _padded([_angles(own, 1 if site else order) for site, own in zip(sites, poles, strict=True)])
    return np.asarray(integrate(on_rays, angles, lambda sizes: 2 * np.pi * np.asarray(least)).sum(axis=1))


def _distinct_scales(sds: Array) -> Array:
    """The deviations, without those within a factor of 2 of a smaller one."""
    scales = [sds.min()]
    for sd in np.unique(sds):
        if sd > 2 * scales[-1]:
            scales.append(sd)
    return np.array(scales)


def _sites(centres: Array, sds: Array, order: int) -> tuple[Array, Array]:
    """One site of each orbit under the rotations, and all sites."""
    turns, own, everywhere = np.exp(2j * np.pi * np.arange(order) / order), [], np.empty(0, complex)
    for k in np.argsort(sds, kind="stable"):
        # Images are exact only to rounding.
        near = max(_MERGE_SDS * sds[k], 1e-13 * abs(centres[k]) * (order > 1))
        if not (np.abs(everywhere - centres[k]) <= near).any():
            own.append(site := 0j if order > 1 and abs(centres[k]) <= near else centres[k])
            everywhere = np.append(everywhere, site * turns if site else site)
    return np.array(own, complex), everywhere


def _poles(site: complex, everywhere: Array) -> Array:
    """The cell is where Re(q̄ u) ≤ 1 for each q of these, which are the corners of a convex hull, in order."""
    steps = everywhere[everywhere != site] - site
    points = sorted({0j, *(2 / steps.conj()).tolist()}, key=lambda q: (q.real, q.imag))
    hull: list[complex] = []
    for side in (points, points[::-1]):
        chain: list[complex] = []
        for point in side:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-1])).imag <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return np.array(hull or points)


def _angles(poles: Array, parts: int) -> Array:
    """Panel edges for one of so many equal parts of a cell: the directions of its corners."""
    corners, span = np.angle(np.roll(poles, -1) - poles) - np.pi / 2, 2 * np.pi / parts
    angles = np.unique(((corners - corners[0]) % (2 * np.pi)).clip(max=span))
    return np.asarray(corners[0] + np.append(angles[np.diff(angles, append=span) > 1e-9], span))


def _padded(rows: list[Array]) -> Array:
    """A table, in which short rows repeat their last entry."""
    index = np.arange(max(map(len, rows)))
    return np.array([row.take(index, mode="clip") for row in rows])
