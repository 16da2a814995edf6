"""The ledger's table from the literature, against values recomputed apart from this project by brute force."""

import pytest

import theory
import validation
from gamp import channels, priors

# In the table's order: the perceptron, compressed sensing, logistic regression, phase retrieval.
RECOMPUTED = """
1.24468 1.49263 0.308900 0.274129 0.210301
0.20756 0.48021 0.58925 0.68570
1.49935 4.74355 3.02693
0.500000 1.500000 1.000000 2.000000 2.0267
""".split()  # noqa: SIM905


def test_every_value_is_reproduced_to_its_last_digit():
    table = validation.validate(only="literature").table("literature")
    for row, text in zip(table.itertuples(), RECOMPUTED, strict=True):
        assert row.computed == pytest.approx(float(text), abs=0.51 * 10 ** -len(text.split(".")[1])), row
        assert row.source
        assert abs(row.computed - row.published) <= row.within


def test_logistic_regression_with_fewer_unknowns():
    truth = priors.Gaussian(0, 50), channels.Logistic()
    row = theory.state_evolution(*truth, 0.1, 1, priors.Flat(), method="max-sum", tol=1e-7).table.iloc[-1]
    assert [row.alpha_r, row.xi_r**0.5, row.tau_p] == pytest.approx([1.16778, 3.34656, 0.96049], abs=5.1e-6)
