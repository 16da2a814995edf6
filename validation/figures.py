"""The figures of the reports and the book, which you can also draw for your own problems.

Each function returns a `Plot`, which holds the Matplotlib figure, the numbers that it shows, and a caption. Predictions
are drawn as lines, and simulations as points with intervals.

`plot` draws the result of `gamp.solve`, `theory.state_evolution` or `validation.validate`, and `estimates` draws the
coefficients of a regression. `p_values` shows whether a test rejects as often as it should. `error_against`,
`error_map` and `phase_diagram` draw the summary of a sweep. `error_curves`, `learning_curves`, `final_errors`,
`histograms` and `decoding_wave` run their own trials. `free_energies`, `noise_phase_diagram`, `sparse_phase_diagram`
and `reductions` show theory alone. `figure_1` to `figure_5` correspond to the figures of the paper (S. Rangan,
arXiv:1010.5141).

With `ax`, a function draws on your Matplotlib axes, one for each of its panels. It then follows your Matplotlib
settings, and puts its title and its key to the marks in the caption alone.
"""

from validation._figures.diagrams import figure_1, figure_2, figure_5
from validation._figures.identities import both_sides, estimation_functions
from validation._figures.landscapes import free_energies, noise_phase_diagram, reductions, sparse_phase_diagram
from validation._figures.maps import error_map
from validation._figures.phase import phase_diagram
from validation._figures.regression import estimates, p_values
from validation._figures.results import plot
from validation._figures.section_vii import figure_3, figure_4
from validation._figures.style import Plot
from validation._figures.sweeps import error_against
from validation._figures.trials import (
    approach_to_the_limit,
    error_curves,
    exact_mmse,
    final_errors,
    histograms,
    learning_curves,
)
from validation._figures.wave import decoding_wave

__all__ = [
    "Plot",
    "approach_to_the_limit",
    "both_sides",
    "decoding_wave",
    "error_against",
    "error_curves",
    "error_map",
    "estimates",
    "estimation_functions",
    "exact_mmse",
    "figure_1",
    "figure_2",
    "figure_3",
    "figure_4",
    "figure_5",
    "final_errors",
    "free_energies",
    "histograms",
    "learning_curves",
    "noise_phase_diagram",
    "p_values",
    "phase_diagram",
    "plot",
    "reductions",
    "sparse_phase_diagram",
]
