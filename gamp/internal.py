"""All that `theory` and `validation` may use of this package beyond its public names. Users are promised none of it."""

from gamp import _arguments as argument
from gamp._algorithms.linear_stage.choice import Factored, factorisation_bytes
from gamp._algorithms.vamp_step import MIN_VARIANCE_RATIO
from gamp._display import as_html, as_text
from gamp._memory import process_memory, require_memory, shared_memory, size_text, system_kills
from gamp._models import traits
from gamp._models.fields import field_of, in_field, rotations, turns_of
from gamp._models.hooks import as_written
from gamp._models.pair import BLUR_SHARE, LEAST_NOISE_RATIO
from gamp._models.parts import component, components, em_step, input_maximum, log_probability, output_posterior
from gamp._models.registry import NESTED_MODELS, Registry, load_attribute, parse
from gamp._models.spectral import fitted_scale, is_blind, power_ratios, row_weights
from gamp._models.start import checked_start, default_start, first_channel, first_z_power, sparse_guess
from gamp._models.traits import require_alike, require_models
from gamp._numerics import panels
from gamp._numerics.compile import inlined, interpretable, interpreting, kernel, subroutine, summing_kernel
from gamp._numerics.factor import Factor
from gamp._numerics.norms import mean_square
from gamp._numerics.tilted import LOG_2PI, SPREAD, log_normal
from gamp._operators.operator import ScalarVariances
from gamp._operators.profile import Profile
from gamp._operators.threads import one_kernel_thread
from gamp._regression.spread import Spread
from gamp._solve import policy
from gamp._solve.entry import carry_out
from gamp._solve.one_sigma import require_suits_profile
from gamp._solve.options import Options
from gamp._starts.spectral import MOST_STEPS as MOST_SPECTRAL_STEPS
from gamp._streams import fixed_stream
from gamp._tables.building import Needs, tabulate
from gamp._tables.lookup import Table
from gamp._types import EPS, FIELDS, METHODS, AlgorithmName, Array, Field, Method, PerComponent, Variances
from gamp.channels import _REGISTRY as CHANNEL_REGISTRY
from gamp.channels._nonlinear import _FUNCTIONS as NONLINEARITIES
from gamp.priors import _REGISTRY as PRIOR_REGISTRY
from gamp.related._vector import VectorFunction, evaluate
