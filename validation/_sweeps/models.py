"""From the values at one point of a spec to its problem, estimators and metrics."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from gamp import channels, priors
from gamp.internal import SPREAD, Array, argument, in_field, log_normal, traits
from theory.internal import integrate
from validation._sweeps.spec import ESTIMATOR_KEYS
from validation._sweeps.values import Table, section
from validation._trials.ensembles import ENSEMBLES
from validation._trials.experiment import Experiment
from validation._trials.metrics import by_column
from validation._trials.parts import OwnFunction, is_own
from validation._trials.problem import Estimator, Problem, size_step, z_power


def experiment_at(table: Table, values: Table, names: Iterable[str]) -> Experiment:
    """For these estimators. `table` has the fixed keys, and `values` those of the grid."""
    table = table | values
    problem, entries = problem_at(table), section(table, "estimators")
    is_noise_set = "snr_db" in table or "channel.var" in values
    # A user's function may take `var`, and return a channel that has none.
    var = vars(problem.channel).get("var", values.get("channel.var")) if is_noise_set else None
    estimators = [_estimator(name, entries[name], problem, var) for name in sorted(names)]
    # A matrix-free A depends on what it has been asked, and a user's solver must not change what the others see.
    estimators.sort(key=lambda estimator: is_own(estimator.solver))
    metrics = by_column(table.get("metrics", []))
    return Experiment(problem, tuple(estimators), table["iterations"], metrics=metrics, isolates=True).checked()


def beta_of(table: Table) -> float:
    if "rate" in table:
        if table["prior.name"] != "sections" or "prior.length" not in table:
            raise ValueError('rate is for a superposition code, so it needs the prior "sections" with a length')
        # Each section of B unknowns carries log₂ B bits.
        length = argument.whole("length", table["prior.length"], 2)
        return argument.number("rate", table["rate"], "positive") * length / math.log2(length)
    name = "beta" if "beta" in table else "delta"
    value = argument.number(name, table[name], "positive")
    return value if name == "beta" else 1 / value


def problem_at(table: Table) -> Problem:
    beta, scale = beta_of(table), argument.number("matrix_scale", table["matrix_scale"], "positive")
    field = table.get("field", "real")
    prior = in_field(_prior(section(table, "prior"), table.get("sparsity"), beta), field)
    z_var = z_power(prior, beta, scale)
    given = section(table, "channel") | ({"bits": table["bits"]} if "bits" in table else {})
    given = _with_edges(given, z_var, prior) if "bits" in given else given
    if "snr_db" in table:
        snr_db, template = argument.number("snr_db", table["snr_db"]), _with_noise(given, 1.0)
        if abs(snr_db) > 1000:
            raise ValueError(f"snr_db must be from -1000 to 1000, but snr_db = {snr_db:g}")
        _require_snr(template, given["name"])
        channel = template.with_noise(_signal_variance(template, z_var, prior.is_complex) * 10 ** (-snr_db / 10))
    else:
        channel = channels.from_spec(given)
    # State evolution alone needs no size.
    ensemble = ENSEMBLES.build(section(table, "matrix") | {"name": table["matrix"]})
    # With 100 rows in each block, rounding to equal blocks hardly changes β.
    rows = 100 * len(profile.weights) if (profile := ensemble.variance_profile) else 1
    n = table.get("n") or traits.fixed_size(prior) or math.ceil(beta) * rows * size_step(prior, ensemble)
    return Problem(prior, channel, n, beta, ensemble, scale, field=field)


def _require_snr(channel: channels.Channel, name: str) -> None:
    try:
        channel.with_noise(1.0).signal(np.zeros(1))
    except ValueError:
        advice = "Set one of its own parameters instead; `gamp models` lists them"
        if is_own(name):
            advice = (
                "To vary its noise, write a function such as noisy(level) that returns the channel, and name it as"
                f' "{name.partition(":")[0]}:noisy level=0.1". A sweep can then have channel.level in its grid'
            )
        raise ValueError(
            f"the channel {name} has no noise parameter `var`, which a signal-to-noise ratio would set. {advice}"
        ) from None


def _prior(given: Table, sparsity: float | None, beta: float) -> priors.Prior:
    """`sparsity` is the expected k/m, so rho = sparsity/beta."""
    if sparsity is None:
        return priors.from_spec(given)
    if (rho := argument.number("sparsity", sparsity, "positive") / beta) > 1:
        raise ValueError(f"sparsity = {sparsity:g} asks for more non-zeros than there are unknowns")
    innermost = given
    while "base" in innermost:
        innermost = innermost["base"]
    if "rho" in innermost:
        raise ValueError("sparsity sets the prior's rho, so give only one of them")
    innermost["rho"] = rho
    try:
        return priors.from_spec(given)
    except ValueError as error:
        raise ValueError(f"sparsity sets the prior's rho: {error}" if "'rho'" in str(error) else error) from None


def _with_edges(given: Table, z_var: float, prior: priors.Prior) -> Table:
    """A quantizer's `bits` and `step`, as its edges."""
    rest = {key: value for key, value in given.items() if key not in ("bits", "step")}
    if "edges" in given:
        raise ValueError("bits sets the quantizer's edges, so give only one of them")
    if given["name"] != "quantizer":
        return given
    z_var /= 2 if prior.is_complex else 1
    uniform = channels.Quantizer.uniform(argument.whole("bits", given["bits"], 1), z_var, step=given.get("step"))
    return rest | {"edges": uniform.edges}


def _estimator(name: str, entry: Table, problem: Problem, var: float | None) -> Estimator:
    if is_own(entry.get("solver")):
        return Estimator(name, solver=OwnFunction.of("solver", entry.pop("solver"), entry, "A", "y"))
    for key in entry:
        argument.choice("key of an estimator", key, ESTIMATOR_KEYS)
    for kind in entry.keys() & {"prior", "channel"}:
        if not isinstance(entry[kind], dict) or "name" not in entry[kind]:
            raise ValueError(f"the grid varies the {kind} of the estimator {name!r}, so name one in its table")
    if "prior" in entry:
        entry["prior"] = priors.from_spec(entry["prior"])
    if (given := entry.get("channel")) is not None:
        if "bits" in given:
            given = _with_edges(given, z_power(problem.prior, problem.beta, problem.matrix_scale), problem.prior)
        entry["channel"] = _with_noise(given, var)
    if "max_iter" in entry:
        entry["max_iter"] = argument.whole("max_iter", entry["max_iter"], 1)
    return Estimator(name, **entry)


def _with_noise(given: Table, var: float | None) -> channels.Channel:
    """The channel, with this variance if it takes one and gives none."""
    if var is not None and "var" not in given:
        try:
            return channels.from_spec(given | {"var": var})
        except ValueError as error:
            if "'var'" not in str(error):
                raise
    return channels.from_spec(given)


@lru_cache(1024)
def _signal_variance(channel: channels.Channel, z_var: float, is_complex: bool) -> float:
    if is_complex:
        traits.require_complex(channel)
    if is_complex and traits.is_radial(channel):
        return (1 - np.pi / 4) * z_var
    if linear := channel.is_complex and traits.linear_form(channel):
        return linear.gain**2 * z_var

    def integrand(z: Array, _: Array) -> Array:
        signal = channel.signal(z) - channel.signal(np.zeros(1))
        return np.asarray(np.array([signal, signal**2]) * np.exp(log_normal(z, z_var)))

    mean, square = integrate(integrand, np.sqrt(z_var) * SPREAD[None])[:, 0]
    if not square > mean**2:
        raise ValueError(f"f(z) is constant for this {type(channel).__name__}, so snr_db cannot set its noise")
    return float(square - mean**2)
