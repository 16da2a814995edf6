"""What `gamp solve` says about its input and its result."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import special

import gamp
from gamp import channels, priors
from tests.terminal import unwrapped
from validation import figures
from validation._cli import main

RNG = np.random.default_rng(0)
A = RNG.standard_normal((200, 3))
Z, NOISE = A @ [0.2, -1.5, 0], RNG.standard_normal(200)
LABELS = RNG.logistic(size=200) < Z
MAX_SUM = ("--prior", "flat", "--method", "max-sum")


@pytest.fixture
def solve(tmp_path, monkeypatch, capsys):
    """The lines with a name, the table below them, and the estimates."""
    monkeypatch.chdir(tmp_path)

    def solve(y, *options, A=A):
        pd.DataFrame(A, columns=["small", "large", "none"]).assign(y=y).to_csv("t.csv", index=False)
        assert main(["solve", "t.csv", "--response", "y", *options]) == 0
        lines, table, *_ = capsys.readouterr().out.split("\n\n")
        return dict(re.findall(r"(.*?): +(.*)", unwrapped(lines))), table, pd.read_csv("x.csv", index_col="name")

    return solve


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", text)]


def test_a_regression_explains_itself(solve):
    y, scaled = 5 + Z + 0.3 * NOISE, A * [1e-3, 1, 1]
    lines, table, x = solve(y, "--intercept", A=scaled)
    assert {"data", "algorithm", "status", "iterations", "prior", "channel", "intercept", "estimates"} <= set(lines)
    misfit = y - scaled @ x.estimate[:3] - x.estimate.iloc[3]
    expected = [1 - np.mean(misfit**2) / y.var(), np.mean(misfit**2) ** 0.5, 200]
    assert numbers(lines["fit"]) == pytest.approx(expected, rel=5e-3) and "fitted rows" in lines["fit"]
    assert numbers(lines["noise"]) == pytest.approx([0.3], rel=0.15) and "learned" in lines["noise"]
    assert numbers(lines["signal"])[0] == pytest.approx(100 * numbers(lines["prior"])[0])
    assert not re.search(r"[1-9]\d{3}", "".join(lines[name] for name in ("prior", "channel", "signal", "noise")))
    rows = [row.split() for row in table.splitlines()[2:]]
    assert [row[0] for row in rows] == ["large", "small", "none"]
    assert list(map(float, rows[1][1:3])) == pytest.approx([x.estimate.small, x.variance.small**0.5], rel=5e-3)


@pytest.mark.parametrize(("first", "second"), [(1, 2), (-3, 0.5), (1000001, 1000002), ("no", "yes")])
def test_any_two_labels_are_classes(solve, first, second):
    expected = solve(1 * LABELS, *MAX_SUM)[2]
    lines, _, x = solve(np.where(LABELS, second, first), "--channel", "logistic", *MAX_SUM)
    assert x.equals(expected)
    assert numbers(lines["labels"]) == numbers(f"{second} {first}") and "favours" in lines["labels"]
    assert numbers(lines["fit"])[0] == pytest.approx(100 * np.mean((A @ x.estimate > 0) == LABELS))


def test_other_numbers_stay_a_regression_and_say_so(solve):
    lines = solve(1 + LABELS, "--intercept")[0]
    assert lines["channel"].startswith("AWGN") and re.search("1 and 2 .* numbers.*--channel logistic", lines["labels"])


def test_the_fit_suits_the_channel(solve):
    counts = np.random.default_rng(1).poisson(np.exp(Z))
    lines, _, x = solve(counts, "--c", "poisson", *MAX_SUM)
    deviances = [special.kl_div(counts, rate).sum() for rate in (np.exp(A @ x.estimate), counts.mean())]
    assert numbers(lines["fit"])[0] == pytest.approx(100 * (1 - deviances[0] / deviances[1]), abs=0.06)
    lines = solve(np.abs(Z) + 0.1 * NOISE, "--channel", "magnitude var=0.01", "--prior", "gaussian")[0]
    assert numbers(lines["fit"])[1] == pytest.approx(0.1, rel=0.15)


def test_max_sum_has_no_error_bars(solve):
    _, table, x = solve(Z + NOISE, "--channel", "awgn var=1", *MAX_SUM)
    # The only error bars are those of the debiased estimate.
    assert table.count("±") == 1 and "debiased  ± std. err." in table and list(x)[:2] == ["estimate", "variance"]
    for method in ("sum-product", "max-sum"):
        result = gamp.solve(A, Z + NOISE, priors.Gaussian(), channels.AWGN(1), method=method)
        named, plain = figures.estimates(result), figures.plot(result)
        claims = ["95%" in named.figure.axes[0].get_xlabel(), "95%" in named.caption, "low" in named.data]
        bars = [plot.figure.axes[0].containers[0] for plot in (named, plain)]
        assert {*claims, *(bar.has_xerr or bar.has_yerr for bar in bars)} == {method == "sum-product"}


def test_categories_are_named(solve):
    groups = np.column_stack([A[:, :2], np.arange(200) % 3])
    lines, _, x = solve(Z + 2 * (groups[:, 2] == 2) + 0.1 * NOISE, "--categorical", "3", "--intercept", A=groups)
    assert x.estimate[["none=1.0", "none=2.0"]].tolist() == pytest.approx([0, 2], abs=0.1)
    assert "3 categories, with '0.0' as the baseline" in lines["categories"]


@pytest.mark.parametrize(
    "spec",
    [
        "laplace rate=0",
        "laplace rate=1,0",
        "complex-laplace rate=0",
        "gaussian var=inf",
        "generalized-gaussian shape=1 scale=inf",
    ],
)
def test_a_penalty_of_0_is_refused_with_advice(spec):
    with pytest.raises(ValueError, match=r"no penalty.*Flat"):
        priors.from_spec(spec)


SHIFTED = A + np.array([0, 1, 2])
CHANCE = np.random.default_rng(2).logistic(size=200)


@pytest.mark.parametrize(
    ("y", "columns", "is_needed"),
    [
        (5 + Z + NOISE, A, True),
        (Z + 0.3 * NOISE, SHIFTED, True),  # although the mean of y is 0
        (Z - 1.5 + 0.3 * NOISE, SHIFTED, False),  # although it is not
        (5 + Z + NOISE, np.c_[A[:, :2], np.ones(200)], False),
        (1 * (CHANCE < Z + 2), A, True),
        (1 * (CHANCE < Z), A, False),
    ],
)
def test_a_warning_follows_the_status_if_the_data_need_an_intercept(solve, y, columns, is_needed):
    lines = solve(y, A=columns)[0]
    assert list(lines)[list(lines).index("status") + 1] == ("warning" if is_needed else "iterations")
    if is_needed:
        assert "Add --intercept" in lines["warning"] and "warning" not in solve(y, "--intercept", A=columns)[0]


def test_a_table_that_is_too_short_for_that_test_gets_a_note(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(A[:4], columns=list("abc")).assign(y=50 + Z[:4]).to_csv("t.csv", index=False)
    main(["solve", "t.csv", "--response", "y", "--prior", "gaussian", "--channel", "awgn var=1"])
    assert "need --intercept" in unwrapped(capsys.readouterr().err)


@pytest.mark.parametrize(("level", "noise", "length"), [(5, 0.3, 5), (1e6, 0.3, 11), (2000, 300, 4)])
def test_the_intercept_has_the_digits_that_its_error_bar_allows(solve, level, noise, length):
    lines, _, x = solve(level + Z + noise * NOISE, "--intercept")
    deviation = x.variance.iloc[-1] ** 0.5
    assert numbers(lines["error bar"]) == pytest.approx([deviation], rel=5e-3)
    assert float(lines["intercept"]) == pytest.approx(x.estimate.iloc[-1], abs=0.05 * deviation)
    assert len(lines["intercept"]) <= length


def test_the_signal_line_describes_the_non_zeros(solve):
    for prior, ending in [("", "a typical size of 2"), ("mean=1", "mean 1 and standard deviation 2")]:
        lines = solve(Z + NOISE, "--prior", f"bernoulli-gaussian rho=0.25 var=4 {prior}")[0]
        assert lines["signal"] == f"an expected 25% of the unknowns are non-zero, and those have {ending}"


def test_the_plot_says_where_its_intervals_are_narrow():
    for prior, is_said in [(priors.BernoulliGaussian(0.3), True), (priors.Gaussian(), False)]:
        figure = figures.estimates(gamp.solve(A, Z + NOISE, prior, channels.AWGN(1))).figure
        assert any("too narrow" in text.get_text() for text in figure.findobj(Text)) == is_said
