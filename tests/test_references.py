"""The references are short, stand alone, and give known values. The ledger holds the product against them."""

import ast
import inspect
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special

import gamp
import theory
from gamp import channels, priors
from gamp.reference import algorithm_1, algorithm_2
from tests.pages import ROOT
from theory.reference import algorithm_3


def shrink(r, tau):
    return r / (1 + tau), tau / (1 + tau)


def awgn(p, y, tau):
    return (y - p) / (0.1 + tau), 1 / (0.1 + tau)


def noisy(z, w):
    return [(1, z + 0.1**0.5 * w)]


@pytest.mark.parametrize("function", [algorithm_1, algorithm_2, algorithm_3])
def test_each_fits_on_a_screen_and_has_an_example(function):
    head, _, body = inspect.getsource(function).split('"""')
    assert len((head + body).splitlines()) <= 50
    assert ">>>" in function.__doc__


@pytest.mark.parametrize(
    ("function", "page"), [(algorithm_1, "algorithms"), (algorithm_2, "algorithms"), (algorithm_3, "evolution")]
)
def test_the_book_shows_the_true_arguments_and_the_whole_body_without_the_docstring(function, page):
    name, source = function.__name__, inspect.getsource(function)
    text = (ROOT / f"paper/{page}.md").read_text("utf-8")
    ((heading, start),) = re.findall(rf":pyobject: {name}\n:prepend: (.+)\n:start-at: (.+)\n", text)
    bare = [slot.replace(annotation=slot.empty) for slot in inspect.signature(function).parameters.values()]
    assert heading == f"def {name}{inspect.Signature(bare)}:"
    shown = source[source.rfind("\n", 0, source.index(start)) :]
    assert shown == source.split('"""')[2]


@pytest.mark.parametrize("module", [gamp.reference, theory.reference], ids=["gamp", "theory"])
def test_a_copy_needs_only_numpy_and_its_examples_hold(module, tmp_path):
    nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"numpy"}
    # The examples import from the copy, and not from the package.
    copy = tmp_path / "mine.py"
    copy.write_text(inspect.getsource(module).replace(f"from {module.__name__} import", "from mine import"), "utf-8")
    subprocess.run([sys.executable, "-W", "error", "-m", "doctest", copy], cwd=tmp_path, check=True)


def test_the_records_have_the_fields_of_the_product():
    assert gamp.reference.Iteration._fields == gamp.Iteration._fields
    table = theory.state_evolution(priors.Gaussian(), channels.AWGN(1), 1, iterations=0).table
    assert theory.reference.Row._fields == ("t", *table.columns)


@pytest.mark.parametrize("algorithm", [algorithm_1, algorithm_2])
def test_one_unknown_by_hand(algorithm):
    """τ^p = 4, ŝ = 3/4.1, τ^r = 4.1/4 and r̂ = 3/2."""
    (record,) = algorithm([[2]], [3], shrink, awgn, 0, 1, 1)
    assert (record.x_hat.item(), record.tau_x.item()) == pytest.approx((1.5 / 2.025, 1.025 / 2.025), rel=1e-14)
    assert algorithm([[2]], [3], shrink, awgn, 0, 1, 0) == []


@pytest.mark.parametrize("algorithm", [algorithm_1, algorithm_2])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.ones((3, 1))}, r"shapes are \(3, 2\) and \(3, 1\)"),
        ({"y": [1, np.nan, 1]}, "y must be finite"),
        ({"x_hat": np.zeros(3)}, "x_hat and tau_x must be two numbers or vectors of 2"),
        ({"g_in": lambda r, tau: r}, "g_in's results must be two"),
        ({"g_out": lambda p, y, tau: (p[:, None], 1.0)}, "g_out's results must be two"),
        ({"tau_x": [1, -1]}, "tau_x must be at least 0"),
        ({"iterations": -1}, "iterations must be at least 0"),
    ],
)
def test_bad_input_to_gamp_is_named(algorithm, changes, message):
    given = {"A": np.ones((3, 2)), "y": np.ones(3), "g_in": shrink, "g_out": awgn, "x_hat": 0, "tau_x": 1}
    with pytest.raises(ValueError, match=message):
        algorithm(**given | {"iterations": 2} | changes)


def test_algorithm_3_gives_the_values_that_were_computed_apart():
    """Both postulates are wrong, the prior has a mean, and the channel is not linear."""
    expected = pd.read_csv(ROOT / "tests/theory/evolution/data/state-evolution.csv").query("case == 'shifted-mismatch'")
    assumed = priors.BernoulliGaussian(0.2, 0.5, 1)
    rows = algorithm_3(
        lambda u: [(0.7, 0), (0.3, 1 + 0.5 * u)],
        lambda z, w: [(1, np.tanh(z) + 0.1 * w)],
        partial(assumed.g_in, 0),
        partial(channels.Nonlinear(np.tanh, 0.02, 0.8).g_out, 0),
        *(1.25, *assumed.moments(), 1),
        nodes=100,
    )
    columns = expected.columns.drop("case")
    np.testing.assert_allclose(pd.DataFrame(rows)[columns], expected[columns][:2], rtol=1e-5)


def test_algorithm_3_gives_the_closed_form_of_a_mismatched_probit():
    """An estimator that takes the variance of z + noise for k times what it is starts at α^r = √k."""
    g_out = partial(channels.Probit(5.0).g_out, 0)
    law = lambda z, w: [(special.ndtr(y * z), y) for y in (-1, 1)]  # noqa: E731
    (row,) = algorithm_3(lambda u: [(1, u)], law, shrink, g_out, 4, 0, 1, 0, matrix_scale=0.25, nodes=60)
    assert row.alpha_r == pytest.approx(3**0.5, rel=1e-9)


@pytest.mark.parametrize("mean", [0, 0.37])
@pytest.mark.parametrize("noise", [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-8])
def test_algorithm_3_is_right_or_refuses_as_the_turn_of_g_in_narrows(noise, mean):
    prior, channel = priors.BernoulliGaussian(0.1, mean), channels.AWGN(noise)
    laws = lambda u: [(0.9, 0), (0.1, mean + u)], lambda z, w: [(1, z + noise**0.5 * w)]
    run = partial(algorithm_3, *laws, partial(prior.g_in, 0), partial(channel.g_out, 0), noise, *prior.moments(), 1)
    expected = theory.state_evolution(prior, channel, noise, iterations=1).table.mse[1]
    try:
        assert run()[1].mse == pytest.approx(expected, rel=1e-4)
    except ArithmeticError:
        assert noise < 1e-2


PHASE_RETRIEVAL = {"channel": lambda z, w: [(1, z * z + 0 * w)], "g_out": lambda p, y, tau: (0 * p, 1 - y / tau)}


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"channel": lambda z, w: [(1, np.sign(z + 0.3))]}, ArithmeticError, "not smooth enough"),
        ({"g_in": lambda r, tau: (r * (r > 1), tau * (r > 1))}, ArithmeticError, "not smooth enough"),
        ({"g_out": lambda p, y, tau: (p - y, -1.0)}, ArithmeticError, "at t = 0, the mean of tau_s is -1"),
        ({"g_in": lambda r, tau: (r * np.nan, tau)}, ArithmeticError, "not finite"),
        ({"prior": lambda u: [(0.9, u)]}, ValueError, "sum to 1"),
        ({"prior": lambda u: (1, u)}, ValueError, "must return a list of"),
        ({"prior": lambda u: [(1, 1j * u)]}, ValueError, "must be real"),
        ({"prior": lambda u: [(1, 0)]}, ArithmeticError, "too small beside the signal"),
        ({"prior": lambda u: [(1, 1e7 + u)], "x_hat": 1e7}, ArithmeticError, "too small beside the signal"),
        (PHASE_RETRIEVAL, ArithmeticError, "the mean of tau_s is 0"),
        ({"beta": 0}, ValueError, "beta must be positive"),
        ({"tau_x": -1}, ValueError, "tau_x must be at least 0"),
    ],
)
def test_algorithm_3_withholds_what_it_cannot_compute(changes, error, message):
    given = {"prior": lambda u: [(1, u)], "channel": noisy, "g_in": shrink, "g_out": awgn, "beta": 0.5}
    with pytest.raises(error, match=message):
        algorithm_3(**given | {"x_hat": 0, "tau_x": 1, "iterations": 1, "nodes": 40} | changes)
