"""One battery of checks, which every built-in model and a user's own go through."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import theory
from gamp import UndefinedError, channels, internal, priors
from gamp.channels import Channel
from gamp.internal import METHODS, Array, Field, Method, argument, log_probability, traits
from gamp.priors import Prior
from validation._checks import brute_force, estimators, plane
from validation._checks.comparison import Comparison, close, worst
from validation._checks.estimators import ACCURACY, Identity, Point
from validation._checks.plane import ComplexPoint
from validation._checks.sampler import sampler_matches

_VARIANCES = (1e-4, 0.03, 1.0, 100.0)
_SIGMAS = (-5.0, -0.7, 1.9)
# In the plane the points lie off the axes and the diagonals, each in its own direction.
_DIRECTIONS = {"real": np.ones(3), "complex": np.exp([0.3j, 2.1j, -1.2j])}
_POINTS = {"real": Point, "complex": ComplexPoint}


@dataclass(frozen=True)
class CheckResult:
    """`table` has a row for each identity: its status, and the two sides where they were furthest apart."""

    model: str
    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether at least one identity applied, and none failed."""
        return "passed" in set(self.table["status"]) and "failed" not in set(self.table["status"])

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{self.model} {'passed' if self.passed else 'FAILED'}"]
        for row in self.table.itertuples():
            detail = "" if row.status == "passed" else f": {row.detail}"
            lines.append(f"  {row.status:8}{row.identity}{detail}")
        return "\n".join(lines)


def check_prior(
    prior: Prior, *, seed: int = 0, draws: int = 4_000_000, false_alarm: float = 1e-6, field: Field | None = None
) -> CheckResult:
    """Run the identities that apply on a prior, and test its sampler against its density.

    A sound sampler fails with probability at most `false_alarm`. The default `draws` expose a Gaussian
    whose variance is 1% off. A prior that differs by component is checked at its first, middle and last one.
    With field="complex" it is the complex form that is checked.
    """
    internal.require_models(prior=prior)
    rng = _generator(seed, draws, false_alarm)
    prior = internal.in_field(prior, field := internal.field_of(field, prior))
    size = prior.size
    parts = [prior] if size is None else [internal.component(prior, j) for j in sorted({0, size // 2, size - 1})]
    rows = [row for part in parts for row in _prior_rows(part, field, rng, draws, false_alarm / len(parts))]
    return _result(prior, rows)


def check_channel(
    channel: Channel,
    *,
    z_var: float = 1.0,
    seed: int = 0,
    draws: int = 1_000_000,
    false_alarm: float = 1e-6,
    field: Field | None = None,
) -> CheckResult:
    """Run the identities that apply on a channel, for z of variance about `z_var`, and test its sampler.

    A sound sampler fails with probability at most `false_alarm`. With field="complex", z is complex.
    """
    internal.require_models(channel=channel)
    if (known := internal.field_of(field, channel)) == "complex":
        traits.require_complex(channel)
    rng, sd = _generator(seed, draws, false_alarm), np.sqrt(argument.number("z_var", z_var, "positive"))
    z = sd * np.array([-1.3, 0.2, 0.9]) * _DIRECTIONS[known][::-1]
    no_sampler = refusal_of(lambda: channel.sample(rng, z))
    y = _plausible(channel, z) if no_sampler else channel.sample(rng, z)
    points = _in_alternate_forms(
        _POINTS[known](channel, (z_i + k * np.sqrt(tau) * sd).item(), tau * z_var, y_i.item())
        for tau in _VARIANCES
        for z_i, y_i, k in zip(z, 1.0 * y, _SIGMAS * _DIRECTIONS[known], strict=True)
    )
    no_density = refusal_of(lambda: points[0].log_f(z))
    if no_density:
        slope = partial(estimators.output_slope, method="sum-product")
        rows = list(_at_points({"slope of g_out, (6b)": slope}, points, ""))
    else:
        rows = [row for method in METHODS for row in _at_points(_identities(method, known, is_prior=False), points, "")]

    def sampled() -> Iterator[Comparison]:
        for z_i in z:
            yield from sampler_matches(
                lambda n, z_i=z_i: channel.sample(rng, np.full(n, z_i)),  # type: ignore[misc]
                lambda values, z_i=z_i: channel.log_likelihood(values, np.full(values.shape, z_i)),  # type: ignore[misc]
                np.array([z_i]) if known == "real" else channel.signal(np.array([z_i])),
                _listed_outputs(channel, z) if known == "real" else np.empty(0),
                draws,
                false_alarm / z.size,
                f"z = {z_i:g}",
            )

    rows.append(_row("sampler against likelihood", sampled, no_sampler or no_density))
    matched = partial(_matched, priors.Gaussian(sd / 2, 0.75 * z_var), channel, known)
    rows.append(_row("matched state evolution, (77) to (80)", matched, no_sampler or no_density))
    return _result(channel, rows)


Row = tuple[str, str, float, str]


def _prior_rows(prior: Prior, field: Field, rng: np.random.Generator, draws: int, false_alarm: float) -> Iterator[Row]:
    improper = refusal_of(prior.moments)
    no_density = refusal_of(lambda: prior.log_density(np.zeros(1)))
    mean, var = (0.0, 1.0) if improper else ((1.0 * np.ravel(moment)[0]).item() for moment in prior.moments())
    var = var or 1.0
    points = _in_alternate_forms(
        _POINTS[field](prior, (mean + k * np.sqrt((1 + tau) * var)).item(), tau * var)
        for tau in _VARIANCES
        for k in _SIGMAS * _DIRECTIONS[field]
    )
    for method in METHODS:
        identities = _identities(method, field, is_prior=True)
        undefined = refusal_of(partial(prior.g_in, 0, np.array([mean * _DIRECTIONS[field][0]]), var, method))
        slope = dict([identities.popitem()])
        yield from _at_points(identities, points, undefined or no_density)
        yield from _at_points(slope, points, undefined)

    kinks = prior.kinks()[0] if field == "real" else plane.anchors_of(prior)
    log_density = partial(log_probability, prior)

    def moments() -> Iterator[Comparison]:
        if field == "real":
            log_total, exact_mean, exact_var = brute_force.moments(
                log_density, np.append(kinks, mean), np.sqrt(var), prior.atoms()
            )
        else:
            log_total, exact_mean, exact_var = plane.prior_moments(prior, mean, var)
            yield close("imaginary mean", np.imag(mean), np.imag(exact_mean), ACCURACY, np.sqrt(var))
        yield close("total probability", np.exp(log_total), 1.0, ACCURACY)
        yield close("mean", np.real(mean), np.real(exact_mean), ACCURACY, np.sqrt(var))
        yield close("variance", prior.moments()[1], exact_var, ACCURACY)

    yield _row("moments against density, (34)", moments, improper or no_density)
    sample = partial(prior.sample, rng)
    sampled = partial(sampler_matches, sample, log_density, kinks, prior.atoms(), draws, false_alarm)
    yield _row("sampler against density", sampled, no_density or refusal_of(lambda: prior.sample(rng, 2)))
    matched = partial(_matched, prior, channels.AWGN(0.1 * var), field)
    yield _row("matched state evolution, (77) to (80)", matched, improper or no_density)


def _in_alternate_forms(points: Iterable[Point]) -> list[Point]:
    """Every other point has τ in a vector. With an odd number of centres, each τ and each centre gets both forms."""
    return [replace(point, vector_tau=k % 2 == 1) for k, point in enumerate(points)]


def _identities(method: Method, field: Field, is_prior: bool) -> dict[str, Identity]:
    """The last one needs no density."""
    numbers = {
        ("sum-product", True): ("(31), (33)", "(123a)", "(32)"),
        ("sum-product", False): ("(35)", "(38)", "(36), (37), (39)"),
        ("max-sum", True): ("(18)", "(103a)", "(20)"),
        ("max-sum", False): ("(25)", "(113)", "(24), (27)"),
    }[method, is_prior]
    names = "estimate against brute force", "score is a derivative", "variance is a derivative"
    found = zip(names, numbers, (estimators if field == "real" else plane).identities(method, is_prior), strict=True)
    return {f"{method} {name}, {number}": identity for name, number, identity in found}


def _matched(prior: Prior, channel: Channel, field: Field) -> Iterator[Comparison]:
    result = theory.state_evolution(prior, channel, 1.0, iterations=1, field=field, on_jump="ignore")
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    yield close("alpha_r", result.table["alpha_r"], 1.0, ACCURACY)
    yield close("xi_r against tau_r", result.table["xi_r"], result.table["tau_r"], ACCURACY)
    yield close("mse against tau_x", result.table["mse"], result.table["tau_x"], ACCURACY)


def _at_points(identities: dict[str, Identity], points: list[Point], refusal: str) -> Iterator[Row]:
    for name, identity in identities.items():
        yield _row(name, lambda identity=identity: (c for point in points for c in identity(point)), refusal)  # type: ignore[misc]


def _row(name: str, comparisons: Callable[[], Iterable[Comparison]], refusal: str) -> Row:
    if refusal:
        return name, "skipped", np.nan, refusal
    try:
        found = worst(comparisons())
    except (ValueError, ArithmeticError) as error:
        return name, "failed", np.inf, f"{type(error).__name__}: {error}"
    return name, "passed" if found.excess <= 1 else "failed", found.excess, str(found)


def _result(model: object, rows: list[Row]) -> CheckResult:
    table = pd.DataFrame(rows, columns=["identity", "status", "excess", "detail"])
    table = table.sort_values("excess", ascending=False, kind="stable").drop_duplicates("identity")
    order = list(dict.fromkeys(row[0] for row in rows))
    name = re.sub(r"<function (\S+) at \w+>", r"\1", repr(model))
    return CheckResult(name[:120], table.set_index("identity").loc[order].reset_index())


def refusal_of(attempt: Callable[[], object]) -> str:
    """Why the model says that it lacks this part; empty if it has it."""
    try:
        attempt()
    except UndefinedError as error:
        return str(error)
    return ""


def _plausible(channel: Channel, z: Array) -> Array:
    """Observations for a channel with no sampler: its listed values, or else z itself."""
    atoms = _listed_outputs(channel, z)
    return np.resize(atoms, z.size) if atoms.size else z


def _listed_outputs(channel: Channel, z: Array) -> Array:
    atoms = None if refusal_of(lambda: channel.outputs(z, 1.0)) else channel.outputs(z, 1.0).atoms
    return np.empty(0) if atoms is None else atoms


def _generator(seed: int, draws: int, false_alarm: float) -> np.random.Generator:
    argument.integer("draws", draws, 1000)
    argument.number("false_alarm", false_alarm, "in (0, 1]")
    return np.random.default_rng(argument.integer("seed", seed))
