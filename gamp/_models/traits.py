"""The traits that models declare, as `theory` and `validation` read them. No code asks for a model's class.

The fast rules of state evolution trust only a built-in model, since a user's subclass may differ from its parent.
"""

import numpy as np

from gamp._numerics.factor import Factor
from gamp._types import Array, Method, PerComponent
from gamp.channels import Channel
from gamp.channels._channel import LinearGaussian
from gamp.priors import Prior


def is_built_in(model: Prior | Channel) -> bool:
    return model._is_built_in


def is_standard(model: Prior | Channel) -> bool:
    """Whether this package computes its g_in or g_out, which is then componentwise, and the same at every t."""
    return model._is_standard


def is_continuous(model: Prior | Channel, method: Method) -> bool:
    """Whether g_in or g_out is known to have no jump for any τ > 0. A posterior mean never has one."""
    return (model._is_standard and method == "sum-product") or is_log_concave(model)


def is_log_concave(model: Prior | Channel) -> bool:
    """Whether it is known to be."""
    return model._is_standard and model._is_built_in and model._is_log_concave


def has_own_function(channel: Channel) -> bool:
    """Whether its likelihood may be a user's, in a subclass or as a parameter."""
    return not channel._is_built_in or any(map(callable, vars(channel).values()))


def is_numerical(channel: Channel) -> bool:
    """Whether sum-product's g_out comes from quadrature of the likelihood."""
    return channel._is_numerical


def is_tabulated(channel: Channel) -> bool:
    """Whether a table of the likelihood may stand in for that quadrature."""
    return channel._is_numerical and channel._is_tabulated


def likelihood_factor(channel: Channel, y: Array) -> Factor:
    return channel._factor(y)


def is_in_range(channel: Channel, y: Array) -> Array:
    """Whether each y lies within the ends that the channel saturates at, if those were found from its sampler."""
    return channel._outcomes.allows(y)


def must_list_jumps(model: Prior | Channel) -> bool:
    """Whether its user can name the jumps of a function that they wrote, as `points` or in `kinks`."""
    parts = (part for part in vars(model).values() if isinstance(part, Prior | Channel))
    return not model._is_built_in or model._takes_points or any(map(must_list_jumps, parts))


def noise_atoms(channel: Channel) -> Array:
    """The values of y − z that have a probability of their own."""
    return channel._noise_atoms()


def forecast(channel: Channel, z: Array) -> Array:
    """The y that z gives without noise."""
    return channel._forecast(z)


def is_discrete(prior: Prior) -> bool:
    """Whether its atoms hold all of the probability."""
    return prior._is_discrete()


def has_own_estimator(model: Prior | Channel) -> bool:
    """Whether a subclass may estimate by something other than its own distribution."""
    return model._replaces(("g_in", "g_out", "posterior"))


def has_inherited_law(model: Prior | Channel) -> bool:
    """Whether a subclass changes its draws, but keeps closed forms that were written for those of its parent."""
    has_closed_form = type(model).integrate not in (Prior.integrate, Channel.integrate)
    form = "linear_gaussian" if isinstance(model, Channel) and model.linear_gaussian else "integrate"
    return has_closed_form and model._replaces(("sample", "signal"), after=form)


def has_own_learning(model: Prior | Channel) -> bool:
    """Whether a subclass has replaced `learned`, so that nothing is known of it."""
    return type(model).learned not in (Prior.learned, Channel.learned)


def may_vary(model: Prior | Channel | type[Prior]) -> tuple[str, ...]:
    """The parameters that may have one value for each component."""
    return model._component_fields


def varying_parameters(prior: Prior) -> list[Array]:
    """The parameters that do have one value for each component."""
    return list(prior._varying().values())


def learned_parameters(model: Prior | Channel) -> dict[str, float]:
    """What EM estimates, one real number to a name: "rho", "mean.imag", "weights[2]"."""
    found: dict[str, float] = {}
    for field in model._learned_fields:
        for k, value in enumerate(np.ravel(values := getattr(model, field)).tolist()):
            name = f"{field}[{k}]" if np.ndim(values) else field
            is_complex = isinstance(value, complex)
            found |= {f"{name}.real": value.real, f"{name}.imag": value.imag} if is_complex else {name: value}
    return found


def gaussian_terms(prior: Prior) -> tuple[Array, Array, Array] | None:
    """Weights, means and variances of a mixture with the prior's expectations: one row, or one for each component."""
    return prior._gaussian_terms()


def mixture_table(prior: Prior) -> Array | None:
    """Rows of weights, means and variances, for a real mixture that is the same for all components."""
    if not (prior._is_built_in and prior._is_mixture):
        return None
    table = np.concatenate(prior._gaussian_terms() or ())
    return table if len(table) == 3 and table.dtype == float else None


def real_part(prior: Prior) -> Prior | None:
    """The prior of √2 Re X, if the two parts of a complex X are independent and alike."""
    return prior._real_part() if prior._is_built_in else None


def sections_of(prior: Prior) -> tuple[int, PerComponent] | None:
    """The length and the power of the sections of a superposition code. A subclass may draw or estimate otherwise."""
    return prior._sections() if prior._is_built_in else None


def fixed_size(prior: Prior) -> int | None:
    """The number of unknowns, if the prior fits only one."""
    return prior._fixed_size


def has_g_in(prior: Prior) -> bool:
    """False for a prior that can only be the truth."""
    return prior._has_g_in


def marginal(prior: Prior) -> Prior | None:
    """The law of each unknown by itself, if that is known."""
    return prior if prior.separable else prior._marginal() if prior._is_built_in else None


def reads_residual(prior: Prior) -> bool:
    """Whether g_in is to be called with ξ^r, the noise that the residual shows, and its τ^x multiplied by τ^r/ξ^r."""
    return prior._reads_residual


def at_residual_level(prior: Prior) -> Prior | None:
    """The same prior with level="residual", if it has such a level."""
    return prior._at_residual_level()


def refuse_residual_level(prior: Prior | None, who: str) -> None:
    """For whatever has only τ^r to give to g_in."""
    if prior is not None and prior._reads_residual:
        raise ValueError(
            f'{who} does not measure the noise in r_hat, so it cannot take level="residual" or a denoiser of the whole'
            f" signal: {prior!r:.80}"
        )


def linear_form(channel: Channel) -> LinearGaussian | None:
    return channel._linear


def linear_postulate(channel: Channel) -> LinearGaussian | None:
    """The linear form, if g_out is its own too. A subclass may inherit the form, and estimate otherwise."""
    return None if channel._replaces(("g_out",), after="linear_gaussian") else channel._linear


def class_labels(channel: Channel) -> tuple[float, ...]:
    """The two values of y, if the channel is a classifier."""
    return channel._class_labels


def cells_of(channel: Channel) -> tuple[Array, float] | None:
    """The edges and the noise variance of a sign or a quantizer."""
    return channel._cells() if channel._is_built_in else None


def magnitude_noise(channel: Channel) -> float | None:
    return channel._noise_var() if channel._is_radial and channel._is_built_in and not is_on_ray(channel) else None


def is_additive(channel: Channel) -> bool:
    """Whether the likelihood depends on y − z alone."""
    return channel._is_additive and channel._is_built_in


def sharpness(channel: Channel, z: Array) -> Array | None:
    """On a fine grid, one over the squared width of the likelihoods near each z; if they are expected to be smooth."""
    return channel._sharpness(z) if channel._is_built_in else None


def real_forms(channel: Channel) -> tuple[Channel, ...]:
    """A channel of a complex z as real ones: of √2 Re z and of √2 Im z, or one of |z| that takes p̂ ≥ 0."""
    return channel._real_forms()


def is_radial(channel: Channel) -> bool:
    """Whether y depends on |z| alone."""
    return channel._is_radial


def is_on_ray(channel: Channel) -> bool:
    """Whether this is the real form of a complex magnitude, whose p̂ stands for |p̂|."""
    return channel._is_radial and not channel.supports_complex


def require_complex(channel: Channel) -> None:
    if not channel.supports_complex:
        raise channel._no_complex_form()


def require_kinds(**models: object) -> None:
    """Raise unless every argument named "...prior" is a prior, and every other one a channel."""
    for name, model in models.items():
        kind = Prior if name.endswith("prior") else Channel
        if not isinstance(model, kind):
            raise TypeError(f"{name} must be a {kind.__name__}, but {name} = {model!r:.80}")


def require_alike(**models: object) -> None:
    """`require_kinds`, for trials: each channel must also be the same for all measurements."""
    require_kinds(**models)
    for name, model in models.items():
        if isinstance(model, Channel) and model._count is not None:
            raise ValueError(f"{name} has parameters for each measurement, which only gamp.solve takes")


def require_models(**models: Prior | Channel) -> None:
    """`require_alike`, for whatever integrates over one component at a time: each model must also be separable."""
    require_alike(**models)
    for name, model in models.items():
        if not model.separable:
            raise ValueError(f"{name} must treat each component by itself, but {model!r:.80} is not separable")
