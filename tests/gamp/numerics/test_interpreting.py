"""A short job runs its kernels as Python, and gets what their compiled code gives."""

import math
import pickle

import numpy as np
import pytest

import theory
from gamp import channels, priors
from gamp._numerics import compile as compiling
from gamp._numerics.compile import interpretable, interpreting, kernel
from gamp._numerics.interval import _truncate_all


def first_exp(values):
    return math.exp(values[0])


@pytest.fixture
def marked():
    """Its compiled code is a stand-in, which tells that it ran."""
    made = interpretable()(kernel(first_exp))
    made.dispatcher = lambda values: "compiled"
    return made


def test_only_a_marked_kernel_is_interpreted_and_only_on_request(marked):
    with interpreting():
        assert marked(np.zeros(1)) == 1
    assert marked(np.zeros(1)) == "compiled"
    marked.interpreted = None
    with interpreting():
        assert marked(np.zeros(1)) == "compiled"


def test_one_large_call_ends_it(marked):
    with interpreting():
        assert [marked(np.zeros(size)) for size in (1, compiling._MOST_AT_ONCE + 1, 1)] == [1, "compiled", "compiled"]


def test_many_small_calls_end_it(marked):
    with interpreting():
        results = [marked(np.zeros(1000)) for _ in range(compiling._MOST_IN_ALL // 1000 + 1)]
    assert (results[-3], results[-1]) == (1, "compiled")


def test_compiled_code_takes_over_where_python_raises(marked):
    with interpreting():
        assert marked(np.array([1e4])) == "compiled"


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(_truncate_all)) is _truncate_all


@pytest.mark.parametrize("beta", [0.5, 3])
@pytest.mark.parametrize("prior", [priors.BernoulliGaussian(0.1), priors.Discrete([-1, 2], [0.3, 0.7])], ids=repr)
@pytest.mark.parametrize("channel", [channels.AWGN(1e-6), channels.Probit(0.01), channels.Probit(0.0)], ids=repr)
def test_a_prediction_is_the_same(prior, channel, beta):
    def predicted():
        return theory.state_evolution(prior, channel, beta, iterations=8)

    with interpreting():
        interpreted = predicted()
    compiled = predicted()
    assert interpreted.status == compiled.status
    np.testing.assert_allclose(interpreted.table["mse"], compiled.table["mse"], rtol=1e-10)
