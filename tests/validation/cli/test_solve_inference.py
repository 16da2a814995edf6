import numpy as np
import pandas as pd
import pytest

import gamp
from gamp import channels, priors
from validation import figures
from validation._cli import main

MAX_SUM = ["--method", "max-sum", "--channel", "awgn var=1"]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    A = rng.standard_normal((80, 4)) + rng.standard_normal((80, 1))
    y = 3 + A[:, 1] + rng.standard_normal(80)
    pd.DataFrame(A, columns=list("abcd")).assign(y=y).to_csv("table.csv", index=False)
    return A, y


def least_squares(A, y, level):
    return gamp.infer(A, y, gamp.solve(A, y, priors.Flat(), channels.AWGN(1), "max-sum", intercept=True), level)


def test_the_command_prints_writes_and_draws_the_tests(table, capsys, tmp_path):
    options = ["--intercept", "--prior", "flat", "--confidence", "0.9", "--plot", "x.svg"]
    assert main(["solve", "table.csv", "--response", "y", *MAX_SUM, *options]) == 0
    expected, written, text = least_squares(*table, 0.9), pd.read_csv("x.csv"), capsys.readouterr().out
    np.testing.assert_allclose(written[["debiased", "standard_error", "p_value", "low", "high"]], expected.table, 1e-6)
    assert text.partition("90% interval")[2].split()[1] == "b"
    assert f"mean squared error {expected.leave_one_out.error:.4g}" in text
    assert "90% confidence interval" in (tmp_path / "x.svg").read_text()


def test_a_refusal_is_explained_and_keeps_the_leave_one_out_error(table, capsys):
    assert main(["solve", "table.csv", "--response", "y", *MAX_SUM, "--intercept", "--prior", "laplace rate=5"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "p-values: none, because a penalised fit needs independent columns" in text
    assert "held out: mean squared error" in text
    assert list(pd.read_csv("x.csv")) == ["name", "estimate", "variance"]


def test_two_files_keep_their_two_columns_unless_a_level_is_given(table):
    np.savetxt("A.txt", table[0])
    np.savetxt("y.txt", table[1])
    for more, count in (([], 2), (["--confidence", "0.95"], 7)):
        assert main(["solve", "A.txt", "y.txt", *MAX_SUM, "--prior", "flat", *more]) == 0
        assert pd.read_csv("x.csv").shape == (4, count)


@pytest.mark.parametrize("options", [["--confidence", "0.9"], [*MAX_SUM, "--confidence", "95"]])
def test_a_level_that_cannot_be_used_is_refused(table, capsys, options):
    assert main(["solve", "table.csv", "--response", "y", *options]) == 2
    assert "--confidence" in capsys.readouterr().err


def test_the_figure_scales_the_intervals_and_leaves_out_an_empty_column(table):
    found = least_squares(np.c_[table[0], np.zeros(80)], table[1], 0.95)
    data = figures.estimates(found, deviations=[2, 2, 2, 2, 0]).data
    np.testing.assert_allclose(data["high"], 2 * found.high)
    np.testing.assert_allclose(figures.plot(found).data["p_value"], found.p_value)


def test_copies_of_a_column_are_named_with_their_probability(table, capsys):
    frame = pd.read_csv("table.csv")
    frame.assign(e=frame["b"]).to_csv("table.csv", index=False)
    assert main(["solve", "table.csv", "--response", "y", "--intercept", "--plot", "x.png"]) == 0
    assert "b, e are nearly the same, and P(some is not 0) = 1.00" in capsys.readouterr().out
