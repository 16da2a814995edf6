"""One battery of checks, which every built-in model and a user's own go through."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

import theory
from gamp import UndefinedError, channels, internal, priors
from gamp.channels import Channel
from gamp.internal import METHODS, Array, Field, Method, argument, log_probability, traits
from gamp.priors import Prior
from validation._checks import brute_force, estimators, jumps, names, plane
from validation._checks.comparison import CODE, Comparison, close, worst
from validation._checks.estimators import ACCURACY, BY_FORCE, Identity, Point
from validation._checks.names import Name
from validation._checks.plane import ComplexPoint
from validation._checks.sampler import TOTAL, listed_outputs, outputs_match, sampler_matches
from validation._terminal import paragraph

_VARIANCES = (1e-4, 0.03, 1.0, 100.0)
_SIGMAS = (-5.0, -0.7, 1.9)
# In the plane the points lie off the axes and the diagonals, each in its own direction.
_DIRECTIONS = {"real": np.ones(3), "complex": np.exp([0.3j, 2.1j, -1.2j])}
_POINTS = {"real": Point, "complex": ComplexPoint}


@dataclass(frozen=True)
class CheckResult:
    """The result of `check_prior` or `check_channel`: which identities a model satisfies.

    Print it to see every identity, with the reason for each that failed or was skipped. A result is true only if it
    passed, so `assert result, result` is a complete test.

    Attributes
    ----------
    model : str
        A description of the model that was checked.
    table : pandas.DataFrame
        One row for each identity. The Notes list the columns.

    Notes
    -----
    The columns of `table` are:

    - `identity`: the name of the identity, with the numbers of its equations in the paper.
    - `status`: "passed", "failed", or "skipped" if the model lacks a part that the identity needs.
    - `excess`: the largest difference between the two sides, divided by its tolerance. Above 1 the identity fails.
    - `detail`: the two sides where they were furthest apart, or the reason for a skip.
    - `statement`: the identity in words, as it is printed.
    - `claim`: the id of the claim that checks the same identity for the built-in models; see `claims`.

    Examples
    --------
    This prior is only a denoiser g_in, so the identities that need a density are skipped. The variance that it returns
    is right: τ times the slope of the estimate.

    >>> from gamp import priors
    >>> from validation import check_prior
    >>> result = check_prior(priors.FromEstimator(lambda t, r, tau: (r / 2, tau / 2)))
    >>> result.passed
    True
    >>> result.table.query("status != 'skipped'").identity.tolist()
    ['sum-product variance is a derivative, (32)', 'max-sum variance is a derivative, (20)']
    """

    model: str
    table: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether at least one identity could be checked, and none failed."""
        return "passed" in set(self.table["status"]) and "failed" not in set(self.table["status"])

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [paragraph(f"Checks of {self.model}", rest="    ")]
        for row in self.table.itertuples():
            status = "FAILED" if row.status == "failed" else row.status
            equations = "".join(str(row.identity).partition(", ")[1:])
            lines.append(paragraph(f"{row.statement}{equations} [{row.claim}]", f"  {status!s:8}"))
            if row.status != "passed" and (detail := paragraph(str(row.detail), " " * 12)) not in lines:
                lines.append(detail)
        return "\n".join([*lines, paragraph(self._conclusion())])

    def _conclusion(self) -> str:
        passed, failed, skipped = (sum(self.table["status"] == word) for word in ("passed", "failed", "skipped"))
        if not passed + failed:
            return "The model FAILED, because it lacks a part that each check needs."
        count = f"{failed or passed} of {passed + failed} checks {'failed' if failed else 'passed'}"
        more = f", and {skipped} more {'was' if skipped == 1 else 'were'} skipped" * bool(skipped)
        return f"The model {'FAILED' if failed else 'passed'}: {count}{more}."


def check_prior(
    prior: Prior, *, seed: int = 0, draws: int = 4_000_000, false_alarm: float = 1e-6, field: Field | None = None
) -> CheckResult:
    """Test a prior for mistakes, by checking that its parts agree with each other.

    Run this on a prior of your own before you trust its results. The built-in priors go through the same checks:

    - The denoiser g_in must give the posterior mean for sum-product, and the posterior mode for max-sum. Both are
      computed again from the density by brute force.
    - The variance that g_in returns must be τ^x = τ^r ∂x̂/∂r̂, where r̂ is its input and τ^r is the noise variance of
      r̂.
    - The stated mean and variance must be those of the density, and the sampler's draws must follow the density.
    - State evolution with this prior as both truth and postulate must have α^r = 1, ξ^r = τ^r and an MSE equal to τ^x.

    A check is skipped if the prior lacks a part that it needs, such as a sampler.

    Parameters
    ----------
    prior : Prior
        The prior to check. A prior that differs by component is checked at its first, middle and last component.
    seed : int, default 0
        The seed for the test of the sampler.
    draws : int, default 4,000,000
        The number of draws for that test, at least 1,000. The default is enough to expose a Gaussian sampler whose
        variance is 1% off.
    false_alarm : float, default 1e-6
        The largest probability with which a correct sampler may fail.
    field : {"real", "complex"}, optional
        With "complex", the prior's complex form is checked. The default is "real", unless the prior is complex.

    Returns
    -------
    CheckResult
        The status of each identity. It is true if at least one could be checked and none failed.

    See Also
    --------
    check_channel : The same for a channel.

    Examples
    --------
    A correct prior passes. Fewer draws than the default keep this example quick.

    >>> from gamp import priors
    >>> from validation import check_prior
    >>> check_prior(priors.Gaussian(), draws=10_000).passed
    True

    This denoiser halves its input, so it should return the variance τ/2. It returns τ, and the check finds the mistake:

    >>> result = check_prior(priors.FromEstimator(lambda t, r, tau: (r / 2, tau)))
    >>> result.table.query("status == 'failed'").identity.tolist()
    ['sum-product variance is a derivative, (32)', 'max-sum variance is a derivative, (20)']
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
    """Test a channel for mistakes, by checking that its parts agree with each other.

    Run this on a channel of your own before you trust its results. The built-in channels go through the same checks:

    - The output function g_out must correspond to the posterior mean of z for sum-product, and to the posterior mode
      for max-sum. Both are computed again from the likelihood by brute force.
    - The second value that g_out returns must be τ^s = −∂ŝ/∂p̂, where p̂ is its input and ŝ is its first value.
    - The likelihood must have a total probability of 1 over y, and the sampler's draws must follow the likelihood.
    - State evolution with this channel as both truth and postulate must have α^r = 1, ξ^r = τ^r and an MSE equal to
      τ^x.

    A check is skipped if the channel lacks a part that it needs, such as a sampler.

    Parameters
    ----------
    channel : Channel
        The channel to check.
    z_var : float, default 1
        The checks use values of z = A x with about this variance. Set it to the variance in your problem.
    seed : int, default 0
        The seed for the observations and for the test of the sampler.
    draws : int, default 1,000,000
        The number of draws for that test at each value of z, at least 1,000.
    false_alarm : float, default 1e-6
        The largest probability with which a correct sampler may fail.
    field : {"real", "complex"}, optional
        With "complex", z is complex. The default is "real", unless the channel is complex.

    Returns
    -------
    CheckResult
        The status of each identity. It is true if at least one could be checked and none failed.

    See Also
    --------
    check_prior : The same for a prior.

    Examples
    --------
    A correct channel passes. Fewer draws than the default keep this example quick.

    >>> from gamp import channels
    >>> from validation import check_channel
    >>> check_channel(channels.AWGN(0.1), draws=10_000).passed
    True

    This subclass has a likelihood for noise of variance 0.1, but its sampler takes 0.1 for the standard deviation:

    >>> class Careless(channels.AWGN):
    ...     def sample(self, rng, z):
    ...         return z + self.var * rng.standard_normal(z.shape)
    >>> check_channel(Careless(0.1), draws=10_000).table.query("status == 'failed'").identity.tolist()
    ['sampler against likelihood']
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
    if no_density := refusal_of(lambda: points[0].log_f(z)):
        slope = partial(estimators.output_slope, method="sum-product")
        rows = list(_at_points({names.BARE_SLOPE: slope}, points, ""))
    else:
        points, rows = _with_features(points, 0.0, sd, names.CHANNEL_JUMPS) if known == "real" else (points, [])
        for method in METHODS:
            undefined = refusal_of(partial(points[0].g_out, points[0].centre, method))
            rows += _at_points(_identities(method, known, is_prior=False), points, undefined)

    @cache
    def sampled() -> list[Comparison]:
        return [found for z_i in z for found in outputs_match(channel, z_i, rng, draws, false_alarm / z.size)]

    lack = no_sampler or no_density
    rows.append(_row(names.CHANNEL_SAMPLER, lambda: (found for found in sampled() if found.name != TOTAL), lack))
    if lack or rows[-1][2] == np.inf or any(found.name == TOTAL for found in sampled()):
        rows.append(_row(names.NORMALISATION, lambda: (found for found in sampled() if found.name == TOTAL), lack))
    matched = partial(_matched, priors.Gaussian(sd / 2, 0.75 * z_var), channel, known)
    rows.append(_row(names.MATCHED, matched, lack))
    return _result(channel, rows)


Row = tuple[Name, str, float, str]


def _with_features(points: list[Point], mean: float, sd: float, name: Name) -> tuple[list[Point], list[Row]]:
    """The points, knowing the kinks that their model does not list; and whether it should have listed any."""
    firsts = {point.y: point for point in points}
    found = {
        y: jumps.features(point.log_f, np.append(point.kinks, point.atoms), mean, sd) for y, point in firsts.items()
    }

    def listed() -> Iterator[Comparison]:
        for y, point in firsts.items():
            where = "x = {:.6g}" if y is None else f"z = {{:.6g}}, for y = {y:.6g}"
            yield from jumps.no_unlisted_jump(point.log_f, found[y], mean, sd, where)

    rows = [_row(name, listed, "")] if traits.must_list_jumps(points[0].model) else []
    return [replace(point, unlisted=tuple(found[point.y])) for point in points], rows


def _prior_rows(prior: Prior, field: Field, rng: np.random.Generator, draws: int, false_alarm: float) -> Iterator[Row]:
    improper = refusal_of(prior.moments)
    no_density = refusal_of(lambda: brute_force.evaluate(prior.log_density, np.zeros(1)))
    mean, var = (0.0, 1.0) if improper else ((1.0 * np.ravel(moment)[0]).item() for moment in prior.moments())
    var = var or 1.0
    points = _in_alternate_forms(
        _POINTS[field](prior, (mean + k * np.sqrt((1 + tau) * var)).item(), tau * var)
        for tau in _VARIANCES
        for k in _SIGMAS * _DIRECTIONS[field]
    )
    if field == "real" and not no_density:
        points, rows = _with_features(points, mean, np.sqrt(var), names.PRIOR_JUMPS)
        yield from rows
    for method in METHODS:
        identities = _identities(method, field, is_prior=True)
        undefined = refusal_of(partial(prior.g_in, 0, np.array([mean * _DIRECTIONS[field][0]]), var, method))
        slope = dict([identities.popitem()])
        yield from _at_points(identities, points, undefined or no_density)
        yield from _at_points(slope, points, undefined)

    kinks = points[0].kinks if field == "real" else plane.anchors_of(prior)
    log_density = partial(log_probability, prior)

    def moments() -> Iterator[Comparison]:
        if field == "real":
            log_total, exact_mean, exact_var = brute_force.moments(
                log_density, np.append(kinks, mean), np.sqrt(var), prior.atoms(), has_tails=True
            )
        else:
            log_total, exact_mean, exact_var = plane.prior_moments(prior, mean, var)
            yield close(
                "imaginary mean", np.imag(mean), np.imag(exact_mean), ACCURACY, np.sqrt(var), reference=BY_FORCE
            )
        yield close("total probability", np.exp(log_total), 1.0, ACCURACY, reference="")
        yield close("mean", np.real(mean), np.real(exact_mean), ACCURACY, np.sqrt(var), reference=BY_FORCE)
        yield close("variance", prior.moments()[1], exact_var, ACCURACY, reference=BY_FORCE)

    yield _row(names.MOMENTS, moments, improper or no_density)
    sample = partial(prior.sample, rng)
    sampled = partial(sampler_matches, sample, log_density, kinks, prior.atoms(), draws, false_alarm)
    yield _row(names.PRIOR_SAMPLER, sampled, no_density or refusal_of(lambda: prior.sample(rng, 2)))
    matched = partial(_matched, prior, channels.AWGN(0.1 * var), field)
    yield _row(names.MATCHED, matched, improper or no_density)


def _in_alternate_forms(points: Iterable[Point]) -> list[Point]:
    """Every other point has τ in a vector. With an odd number of centres, each τ and each centre gets both forms."""
    return [replace(point, vector_tau=k % 2 == 1) for k, point in enumerate(points)]


def _identities(method: Method, field: Field, is_prior: bool) -> dict[Name, Identity]:
    """The last one needs no density."""
    found = (estimators if field == "real" else plane).identities(method, is_prior)
    return dict(zip(names.of_estimators(method, is_prior=is_prior), found, strict=True))


def _matched(prior: Prior, channel: Channel, field: Field) -> Iterator[Comparison]:
    result = theory.state_evolution(prior, channel, 1.0, iterations=1, field=field, on_jump="ignore")
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    yield close("alpha_r", result.table["alpha_r"], 1.0, ACCURACY, reference="")
    yield close("xi_r, which must equal tau_r,", result.table["xi_r"], result.table["tau_r"], ACCURACY, reference="")
    yield close("mse, which must equal tau_x,", result.table["mse"], result.table["tau_x"], ACCURACY, reference="")


def _at_points(identities: dict[Name, Identity], points: list[Point], refusal: str) -> Iterator[Row]:
    for name, identity in identities.items():
        yield _row(name, lambda identity=identity: (c for point in points for c in identity(point)), refusal)  # type: ignore[misc]


def _row(name: Name, comparisons: Callable[[], Iterable[Comparison]], refusal: str) -> Row:
    if refusal:
        return name, "skipped", np.nan, refusal
    try:
        found = worst(comparisons())
    except (ValueError, ArithmeticError) as error:
        return name, "failed", np.inf, f"{type(error).__name__}: {error}"
    detail = str(found._replace(source="the model") if found.source == CODE else found)
    if found.excess <= 1:
        return name, "passed", found.excess, detail
    return name, "failed", found.excess, f"{detail}. {name.cause}".strip()


def _result(model: object, rows: list[Row]) -> CheckResult:
    columns = ["identity", "status", "excess", "detail", "statement", "claim"]
    table = pd.DataFrame([(name.identity, *rest, name.statement, name.claim) for name, *rest in rows], columns=columns)
    table = table.sort_values("excess", ascending=False, kind="stable").drop_duplicates("identity")
    order = list(dict.fromkeys(row[0].identity for row in rows))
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
    atoms = listed_outputs(channel, z)[0]
    return np.resize(atoms, z.size) if atoms.size else z


def _generator(seed: int, draws: int, false_alarm: float) -> np.random.Generator:
    argument.integer("draws", draws, 1000)
    argument.number("false_alarm", false_alarm, "in (0, 1]")
    return np.random.default_rng(argument.integer("seed", seed))
