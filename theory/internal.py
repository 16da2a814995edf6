"""All that `validation` may use of this package beyond its public names. Users are promised none of it."""

from theory._evolution.blocks import BlockRecursion
from theory._evolution.entry import evolve, is_integrable, recursion_of, rerun
from theory._evolution.first_models import first_models
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.learning import what_to_learn
from theory._evolution.outputs import ScalarChannel
from theory._evolution.probe import Probe
from theory._evolution.quadrature import integrate
from theory._evolution.recursion import Recursion
from theory._evolution.result import error_beyond
from theory._scalar.features import Axis, features_on_lines
from theory._scalar.generalization import generalization_error, labels_of
from theory._special.linearized import linearized
from theory._vamp.laws import Law, gaussian_law, geometric_law
