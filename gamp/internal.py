"""All that `theory` and `validation` may use of this package beyond its public names. Users are promised none of it."""

from gamp import _arguments as argument
from gamp._algorithms.linear_stage.choice import Factored, factorisation_bytes
from gamp._algorithms.vamp_step import MIN_VARIANCE_RATIO
from gamp._display import as_html, as_text
from gamp._memory import process_memory, require_memory, shared_memory, size_text, system_kills
from gamp._models.fields import field_of, in_field, rotations
from gamp._models.learning import Average
from gamp._models.parts import (
    component,
    components,
    em_step,
    input_maximum,
    learned_parameters,
    log_probability,
    may_vary,
    output_posterior,
    varying_parameters,
)
from gamp._models.registry import Registry, load_attribute, parse
from gamp._models.spectral import fitted_scale, is_blind, power_ratios, row_weights
from gamp._models.start import (
    checked_start,
    default_start,
    first_channel,
    first_z_power,
    require_alike,
    require_models,
    sparse_guess,
)
from gamp._models.traits import (
    cells_of,
    class_labels,
    gaussian_terms,
    has_own_learning,
    is_additive,
    is_built_in,
    is_on_ray,
    is_radial,
    linear_form,
    magnitude_noise,
    mixture_table,
    real_forms,
    real_part,
    require_complex,
    sharpness,
)
from gamp._numerics import panels
from gamp._numerics.compile import inlined, kernel, summing_kernel
from gamp._numerics.factor import Factor
from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import LOG_2PI, SPREAD, log_normal
from gamp._operators.operator import ScalarVariances
from gamp._regression.spread import Spread
from gamp._solve.entry import carry_out
from gamp._solve.options import Options
from gamp._solve.policy import chosen_algorithm, make_plan, starts_spectrally
from gamp._starts.spectral import MOST_STEPS as MOST_SPECTRAL_STEPS
from gamp._types import ALGORITHMS, EPS, FIELDS, METHODS, AlgorithmName, Array, Field, Method, PerComponent, Variances
from gamp.channels import _REGISTRY as CHANNEL_REGISTRY
from gamp.channels._nonlinear import _FUNCTIONS as NONLINEARITIES
from gamp.priors import _REGISTRY as PRIOR_REGISTRY
from gamp.related._vector import VectorFunction, evaluate

__all__ = [  # noqa: RUF022
    # Types, and checks of arguments
    "ALGORITHMS", "AlgorithmName", "Array", "EPS", "METHODS", "Method", "PerComponent", "Variances", "argument",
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
    # Traits of models
    "cells_of", "class_labels", "is_additive", "is_built_in", "linear_form", "magnitude_noise", "mixture_table",
    "real_part", "require_alike", "sharpness",
    # The solver's plan, which trials read
    "Options", "carry_out", "chosen_algorithm", "make_plan", "starts_spectrally",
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
    "Factored", "ScalarVariances", "MIN_VARIANCE_RATIO", "VectorFunction", "evaluate",
]  # fmt: skip
