"""All that `theory` and `validation` may use of this package beyond its public names. Users are promised none of it."""

from gamp import _arguments as argument
from gamp._display import as_html, as_text
from gamp._memory import process_memory, require_memory, shared_memory, size_text, system_kills
from gamp._models.fields import field_of, in_field, rotations
from gamp._models.forms import cells_of, is_additive, is_built_in, magnitude_noise, mixture_table, sharpness
from gamp._models.learning import Average
from gamp._models.parts import (
    component,
    components,
    em_step,
    gaussian_terms,
    has_own_learning,
    input_maximum,
    is_on_ray,
    is_radial,
    learned_parameters,
    log_probability,
    may_vary,
    output_posterior,
    real_forms,
    require_complex,
    varying_parameters,
)
from gamp._models.registry import Registry, load_attribute, parse
from gamp._models.spectral import fitted_scale, is_blind, power_ratios, row_weights
from gamp._models.start import checked_start, default_start, first_channel, first_z_power, require_models, sparse_guess
from gamp._numerics import panels
from gamp._numerics.compile import inlined, kernel, summing_kernel
from gamp._numerics.factor import Factor
from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import LOG_2PI, SPREAD, log_normal
from gamp._operators.operator import ScalarVariances
from gamp._regression.spread import Spread
from gamp._solver.spectral import MOST_STEPS as MOST_SPECTRAL_STEPS
from gamp._solver.vamp_step import LIMIT as VAMP_LIMIT
from gamp._types import ALGORITHMS, EPS, FIELDS, METHODS, Algorithm, Array, Field, Method, PerComponent, Variances
from gamp._vamp.choice import Factored, factorisation_bytes
from gamp.channels import _REGISTRY as CHANNEL_REGISTRY
from gamp.channels._nonlinear import _FUNCTIONS as NONLINEARITIES
from gamp.priors import _REGISTRY as PRIOR_REGISTRY
from gamp.related._vector import VectorFunction, evaluate

__all__ = [  # noqa: RUF022
    # Types, and checks of arguments
    "ALGORITHMS", "Algorithm", "Array", "EPS", "METHODS", "Method", "PerComponent", "Variances", "argument",
    # Summaries for a notebook
    "as_html", "as_text",
    # The uncertainty of a regression
    "Spread",
    # Memory
    "factorisation_bytes", "process_memory", "require_memory", "shared_memory", "size_text", "system_kills",
    # Models by name
    "CHANNEL_REGISTRY", "NONLINEARITIES", "PRIOR_REGISTRY", "Registry", "load_attribute", "parse", "require_models",
    # Models in parts
    "component", "components", "may_vary", "varying_parameters", "input_maximum", "log_probability", "output_posterior",
    # Models that have a fast rule
    "cells_of", "is_additive", "is_built_in", "magnitude_noise", "mixture_table", "sharpness",
    # Real and complex problems
    "FIELDS", "Field", "field_of", "gaussian_terms", "in_field", "is_on_ray", "is_radial", "real_forms",
    "require_complex", "rotations",
    # Learning, which the solver and state evolution must share
    "Average", "em_step", "first_channel", "first_z_power", "has_own_learning", "learned_parameters", "sparse_guess",
    # Starts, which the solver and state evolution must share
    "MOST_SPECTRAL_STEPS", "checked_start", "default_start", "fitted_scale", "is_blind", "power_ratios", "row_weights",
    # Numerics
    "Factor", "LOG_2PI", "SPREAD", "inlined", "kernel", "log_normal", "mean_square", "panels", "summing_kernel",
    # Linear steps, and the functions of the vector-valued recursion
    "Factored", "ScalarVariances", "VAMP_LIMIT", "VectorFunction", "evaluate",
]  # fmt: skip
