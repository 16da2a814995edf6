"""The ledger's table from the literature, against values recomputed apart from this project by brute force."""

import pytest

import validation

# In the table's order: the perceptron, compressed sensing, Donoho–Tanner, binary CDMA, Sur–Candès, Tse–Hanly.
RECOMPUTED = """
1.24468 1.49263 0.308900 0.274129 0.210301
0.20756 0.48021 0.58925 0.68570
0.18943 0.38569 0.49884
2.08544 1.475
1.16778 3.34656 0.96049 1.49935 4.74355 3.02693
1.18443
""".split()  # noqa: SIM905


def test_every_value_is_reproduced_to_its_last_digit():
    table = validation.validate(only="literature").table("literature")
    for row, text in zip(table.itertuples(), RECOMPUTED, strict=True):
        assert row.computed == pytest.approx(float(text), abs=0.51 * 10 ** -len(text.split(".")[1])), row
