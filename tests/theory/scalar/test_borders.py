"""A metric that jumps along a curve in the complex plane."""

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors
from theory._evolution.borders import crossings


def test_a_chord_between_two_radii_is_found():
    depths = np.array([0.25, 1e-6, -1.0])
    found = crossings(lambda radius, row: (radius - 1.4) ** 2 - depths[row], np.tile(np.arange(4.0), (3, 1)))
    assert found == pytest.approx(np.array([[0.9, 1.9], [1.399, 1.401], [0, 0]]), abs=1e-9)


def test_the_support_error_keeps_its_digits_where_rays_graze_the_threshold():
    x, probs = np.array([0, 0.6j, 1.5 - 0.5j]), [0.5, 0.3, 0.2]
    truth, postulates = (
        (priors.Discrete(x, probs), channels.AWGN(0.92, 1.27)),
        (priors.Gaussian(1.57j), channels.AWGN(0.5)),
    )
    model = theory.state_evolution(*truth, 1, 1, *postulates, iterations=1).scalar_model()
    slope = 1 / (1 + model.tau_r)
    centre, half = 1.57j + slope * (model.alpha_r * x - 1.57j), slope**2 * model.xi_r / 2
    beyond = stats.ncx2.sf(0.8**2 / half, 2, abs(centre) ** 2 / half)
    assert model.support_error(0.8) == pytest.approx(np.where(abs(x) > 0.8, 1 - beyond, beyond) @ probs, rel=1e-6)
