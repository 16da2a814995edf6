"""A sampler against its density."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats

from gamp import UndefinedError
from gamp.channels import Channel
from gamp.internal import Array, traits
from validation._checks import brute_force
from validation._checks.brute_force import LogFunction
from validation._checks.comparison import Comparison

TOTAL = "total probability"
_PILOT = 20_000
_LEVELS = np.array([0.002, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.998])
_PLACES = np.array([0, 1, 1j, -0.7 - 0.7j, 1 - 1j])
_MOST_ATOMS = 20
_SAMPLER, _LIKELIHOOD = "the sampler", "the likelihood"


def sampler_matches(
    sample: Callable[[int], Array],
    log_f: LogFunction,
    kinks: Array,
    atoms: Array,
    draws: int,
    false_alarm: float,
    where: str = "",
    density: str = "the density",
) -> Iterator[Comparison]:
    """Means of bounded functions of the draws, against those that exp log_f implies.

    The functions are the indicators of atoms and of cells, and a clipped first and second moment; for complex
    draws, smooth bumps. A pilot sample fixes them.
    The limits are Bernstein's, so `false_alarm` holds for any distribution. A message calls exp log_f `density`.
    """
    pilot = sample(_PILOT)
    values, counts = np.unique(pilot, return_counts=True)
    # Repeats cannot tell atoms from a density: a rare atom may not repeat, and rounded draws do.
    spread = np.setdiff1d(values, atoms)
    is_discrete = spread.size < 50 or bool((values == np.round(values)).all())
    if is_discrete:
        # Rare values may be missing from the pilot, so the probabilities of the common ones are taken as given.
        atoms = values[counts > 1][np.argsort(-counts[counts > 1], kind="stable")]
        x, mass = atoms, np.exp(brute_force.evaluate(log_f, atoms))
        functions: dict[str, Callable[[Array], Array]] = {}
    elif np.iscomplexobj(pilot):
        centre, sd = complex(spread.mean()), float(spread.std())
        x, weights = brute_force.cartesian(np.append(kinks, atoms), [(centre, sd), (centre, 4 * sd)])
        functions = {
            f"mean of a bump {width:g} deviations wide at {at:.3g}": partial(_bump, at, width * sd)
            for at in centre + sd * _PLACES
            for width in (0.5, 1.5)
        }
    else:
        atoms = atoms[np.argsort(-brute_force.evaluate(log_f, atoms))] if atoms.size else atoms
        cuts = np.unique(np.quantile(spread, _LEVELS))
        middle, width = float(np.median(spread)), float(cuts[-1] - cuts[0]) / 2
        anchors = np.concatenate([kinks, atoms, spread[[0, -1]], [middle]])
        edges = np.union1d(brute_force.graded(anchors, width), np.quantile(spread, np.linspace(0, 1, 200)))
        x, weights = brute_force.rule(np.union1d(edges, [*cuts, middle - width, middle + width]))
        functions = {f"share of draws below {cut:.4g}": lambda v, cut=cut: v < cut for cut in cuts}  # type: ignore[misc]
        functions["clipped mean"] = lambda v: (np.clip((v - middle) / width, -1, 1) + 1) / 2
        functions["clipped second moment"] = lambda v: np.minimum(((v - middle) / width) ** 2, 1)
    if not is_discrete:
        x, weights = np.concatenate([x, atoms]), np.concatenate([weights, np.ones(atoms.size)])
        mass = np.nan_to_num(weights * np.exp(brute_force.evaluate(log_f, x)), posinf=0.0)
        yield Comparison(TOTAL, total := float(mass.sum()), 1.0, 1e-4, where, reference="", source=density)
        # So that a wrong total is not blamed on the sampler too.
        mass = mass / total if 0 < total < np.inf else mass
    for atom in atoms[:_MOST_ATOMS]:
        functions[f"share of draws equal to {atom:.6g}"] = lambda v, atom=atom: v == atom  # type: ignore[misc]
    if not functions:
        yield from _sparse_counts(pilot, log_f, false_alarm, where, density)
        return

    drawn, exponent = sample(draws), np.log(2 * len(functions) / false_alarm)
    for name, function in functions.items():
        expected = float(mass @ (at_nodes := function(x)))
        var = max(float(mass @ at_nodes**2) - expected**2, 0.0)
        limit = np.sqrt(2 * var * exponent / draws) + 2 * exponent / (3 * draws)
        found = Comparison("sampler", float(function(drawn).mean()), expected, float(limit), where)
        yield found._replace(quantity=name, reference=density, source=_SAMPLER)


def outputs_match(
    channel: Channel, z: complex, rng: np.random.Generator, draws: int, false_alarm: float
) -> Iterator[Comparison]:
    """`sampler_matches`, for the y of one z."""

    def log_f(y: Array) -> Array:
        values = brute_force.evaluate(lambda y: channel.log_likelihood(y, np.full(y.shape, z)), y)
        return (values if np.iscomplexobj(z) else np.where(traits.is_in_range(channel, y), values, -np.inf)) - log_total

    at, where, log_total = np.array([z]), f"z = {z:g}", 0.0
    atoms, are_all = (np.empty(0), False) if np.iscomplexobj(z) else listed_outputs(channel, at)
    if are_all:
        yield Comparison(
            TOTAL, total := float(np.exp(log_f(atoms)).sum()), 1.0, 1e-6, where, reference="", source=_LIKELIHOOD
        )
        log_total = np.log(total) if 0 < total < np.inf else 0.0
    yield from sampler_matches(
        lambda n: channel.sample(rng, np.full(n, z)),
        log_f,
        channel.signal(at) if np.iscomplexobj(z) else np.append(at, 0.0),
        np.append(atoms, z.real + traits.noise_atoms(channel)),
        *(draws, false_alarm, where, _LIKELIHOOD),
    )


def listed_outputs(channel: Channel, z: Array) -> tuple[Array, bool]:
    """The values of y that have a probability of their own, and whether y has no others."""
    try:
        atoms, edges, *_ = channel.outputs(z, 1.0)
    except UndefinedError:
        return np.empty(0), False
    return np.empty(0) if atoms is None else atoms, edges is None


def _bump(centre: complex, width: float, values: Array) -> Array:
    return np.asarray(np.exp(-(np.abs((values - centre) / width) ** 2)))


def _sparse_counts(
    pilot: Array, log_f: LogFunction, false_alarm: float, where: str, density: str
) -> Iterator[Comparison]:
    """Counts so large that none repeats: their probabilities, read as a density, give the mass between quartiles."""
    lower, upper = np.quantile(pilot, [0.25, 0.75])
    x, weights = brute_force.rule(np.linspace(lower, upper, 50))
    mass = float(weights @ np.exp(brute_force.evaluate(log_f, np.round(x))))
    limit = float(stats.norm.isf(false_alarm / 2) * 0.5 / np.sqrt(pilot.size))
    found = Comparison("sampler", 0.5, mass, limit, where)
    yield found._replace(quantity="share of draws between the quartiles", reference=density, source=_SAMPLER)
