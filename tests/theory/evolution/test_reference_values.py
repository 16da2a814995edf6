"""Algorithm 3 against values computed apart from this project, by brute-force trapezoid sums.

Refining that grid 1.7 times changed none of them by more than 1e-11, relative. They have ten digits.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import theory
from gamp.channels import AWGN, Nonlinear
from gamp.priors import BernoulliGaussian

REFERENCE = pd.read_csv(Path(__file__).parent / "data" / "state-evolution.csv")
SECTION_VII = {"prior": BernoulliGaussian(0.1), "beta": 2, "matrix_scale": 0.5}
BIPOLAR = SECTION_VII | {"channel": Nonlinear(lambda z: np.tanh(6.1 * z / 2), 0.01)}
PRINTED = SECTION_VII | {"channel": Nonlinear(lambda z: 1 / (1 + np.exp(-6.1 * z)), 0.01)}
CASES = {
    "bipolar-nl": BIPOLAR,
    "bipolar-lin": BIPOLAR | {"postulated_channel": AWGN(0.01, gain=6.1 / 2)},
    "printed-nl": PRINTED,
    "printed-lin": PRINTED | {"postulated_channel": AWGN(0.01, gain=6.1 / 4, offset=0.5)},
    "printed-lin-no-offset": PRINTED | {"postulated_channel": AWGN(0.01, gain=6.1 / 4)},
    "shifted-mismatch": {
        "prior": BernoulliGaussian(0.3, mean=1, var=0.25),
        "channel": Nonlinear(np.tanh, 0.01),
        "postulated_prior": BernoulliGaussian(0.2, mean=0.5, var=1),
        "postulated_channel": Nonlinear(np.tanh, 0.02, gain=0.8),
        "beta": 1.25,
    },
}


@pytest.mark.parametrize("case", REFERENCE["case"].unique())
def test_every_row_is_reproduced(case):
    expected = REFERENCE[REFERENCE["case"] == case].drop(columns="case").set_index("t")
    table = theory.state_evolution(**CASES[case], iterations=int(expected.index.max())).table
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-6)
