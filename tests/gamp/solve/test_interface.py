import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import gamp
from gamp import channels, priors

RNG = np.random.default_rng(0)
PRIOR, CHANNEL = priors.BernoulliGaussian(0.1), channels.AWGN(1e-4)
A = RNG.standard_normal((150, 200)) / np.sqrt(150)
X = PRIOR.sample(RNG, 200)
Y = CHANNEL.sample(RNG, A @ X)
PLAIN = gamp.solve(A, Y, PRIOR, CHANNEL)


def spoiled(values, index, value):
    values = values.copy()
    values[index] = value
    return values


def test_inputs_are_not_changed():
    matrix, y, start = A + 1, Y.copy(), (np.zeros(200), np.ones(200))
    for values in (matrix, y, *start):
        values.flags.writeable = False
    assert gamp.solve(matrix, y, start=start, max_iter=5, tol=0).iterations == 5
    repeated = scipy.sparse.csr_array(([1.0, 2.0, 4.0], [1, 1, 0], [0, 2, 3]))
    result = gamp.solve(repeated, [3, 4], priors.Flat(), CHANNEL, max_iter=1, tol=0, history=True)
    assert repeated.data.tolist() == [1, 2, 4]
    assert result.history[0].tau_p.tolist() == [9, 16]


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, np.ndarray.tolist, scipy.sparse.csc_matrix, lambda A: A.astype(">f8")]
)
def test_other_containers_give_the_same_result(convert):
    np.testing.assert_allclose(gamp.solve(convert(A), pd.DataFrame(Y), PRIOR, CHANNEL).x, PLAIN.x, atol=1e-9)


@pytest.mark.parametrize("dtype", [bool, np.int8])
@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_array, aslinearoperator])
def test_integers_with_a_mean(dtype, convert):
    matrix = ((A > 0) * 100).astype(dtype)
    result = gamp.solve(convert(matrix), matrix @ X, PRIOR, CHANNEL)
    assert result.status == "converged"
    assert np.abs(result.x - X).max() < 0.01


@pytest.mark.parametrize("convert", [aslinearoperator, pylops.MatrixMult])
def test_an_operator_runs_algorithm_2(convert):
    expected = gamp.solve(A, Y, PRIOR, CHANNEL, variances="scalar")
    np.testing.assert_allclose(gamp.solve(convert(A), Y, PRIOR, CHANNEL).x, expected.x, atol=1e-3)


def test_qam_symbols_from_a_subsampled_fourier_transform():
    rng, n = np.random.default_rng(0), 1024
    qam = priors.Discrete([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], [0.25] * 4)
    rows = pylops.Restriction(n, rng.permutation(n)[:800], dtype=complex)
    operator, x = rows @ pylops.signalprocessing.FFT(n, dtype=complex), qam.sample(rng, n)
    result = gamp.solve(operator, CHANNEL.sample(rng, operator @ x), qam, CHANNEL)
    np.testing.assert_allclose(result.x, x, atol=1e-6)


def test_a_large_sparse_matrix_stays_sparse_when_its_mean_is_removed():
    n = 200_000
    rows, columns = np.arange(3 * n) % n, np.concatenate([np.arange(n), np.zeros(n, int), np.ones(n, int)])
    matrix = scipy.sparse.coo_array((np.ones(3 * n), (rows, columns)))
    assert gamp.solve(matrix, np.ones(n), priors.Gaussian(), CHANNEL, max_iter=3, tol=0).iterations == 3


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("variances", ["vector", "scalar"])
@pytest.mark.parametrize("mean", [0, 1])
def test_empty_rows_and_columns_change_nothing(convert, variances, mean):
    y, channel, options = np.sign((A + mean) @ X), channels.Probit(), {"variances": variances, "max_iter": 9, "tol": 0}
    expected = gamp.solve(A + mean, y, PRIOR, channel, **options)
    padded = convert(np.pad(A + mean, ((2, 0), (1, 0))))
    prior = priors.BernoulliGaussian(0.1, np.pad([7.0], (0, 200)))
    result = gamp.solve(padded, np.append([1, -1], y), prior, channel, **options)
    np.testing.assert_allclose(result.x, [0.7, *expected.x], atol=1e-8)
    np.testing.assert_allclose(result.x_var, [0.1 * 50 - 0.49, *expected.x_var], atol=1e-8)
    assert result.z[0] == 0


def test_history_callback_and_warm_start():
    seen = []
    first = gamp.solve(A, Y, PRIOR, CHANNEL, damping=0, max_iter=3, tol=0, history=True, callback=seen.append)
    assert [record.t for record in seen] == [0, 1, 2]
    assert all(a is b for a, b in zip(seen, first.history, strict=True))
    rest, whole = (
        gamp.solve(A, Y, PRIOR, CHANNEL, damping=0, max_iter=count, tol=0, start=start)
        for count, start in ((2, first), (5, None))
    )
    np.testing.assert_array_equal(rest.x, whole.x)
    assert gamp.solve(A, Y, PRIOR, CHANNEL, start=PLAIN).iterations == 1


def test_noiseless_recovery_converges():
    result = gamp.solve(A, A @ X, PRIOR, channels.AWGN(0))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, X, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": A[0]}, r"A must be a matrix.*\(200,\)"),
        ({"A": spoiled(A, (3, 4), np.nan)}, r"A\[3, 4\] = nan"),
        ({"A": scipy.sparse.csr_array(spoiled(A, (3, 4), np.inf))}, r"A\[3, 4\] = inf"),
        ({"A": aslinearoperator(spoiled(A, (3, 4), np.nan))}, "A must be finite"),
        ({"A": 0 * A}, "positive, finite sum"),
        ({"A": 1e200 * A}, "positive, finite sum"),
        ({"A": [["a"]]}, "A must be numeric"),
        ({"A": np.ma.masked_greater(A, 0.1)}, "masked"),
        ({"A": LinearOperator(A.shape, A.dot)}, "needs A.rmatvec"),
        ({"A": LinearOperator(A.shape, A.dot, (2 * A.T).dot)}, "not the adjoint"),
        ({"A": aslinearoperator(A), "variances": "vector"}, "needs the entries"),
        ({"y": Y[1:]}, r"150 rows of A.*\(149,\)"),
        ({"y": spoiled(Y, 5, np.inf)}, r"y\[5\] = inf"),
        ({"y": spoiled(np.ones(150), 5, 2), "channel": channels.Logistic()}, r"y\[5\] = 2"),
        ({"y": 1j * Y, "prior": priors.NonNegative()}, "y is complex, but NonNegative"),
        ({"A": 1j * A, "channel": channels.UniformNoise(1)}, "A is complex, but UniformNoise"),
        ({"prior": priors.Gaussian(1j), "channel": channels.LaplaceNoise(1)}, "the prior is complex"),
        ({"prior": priors.Gaussian(np.zeros(3))}, "3 components"),
        ({"method": "maxsum"}, "did you mean 'max-sum'"),
        ({"method": "max-sum"}, "point mass"),
        ({"damping": 1}, "damping = 1"),
        ({"max_iter": 2.5}, "max_iter = 2.5"),
        ({"tol": -1}, "tol = -1"),
        ({"start": (np.zeros(3), 1)}, r"start\[0\].*\(3,\)"),
        ({"start": (1j, 1)}, "must be real"),
        ({"start": (0, -1)}, r"start\[1\] = -1"),
        ({"prior": priors.Flat(), "learn": True}, "cannot be learned"),
        ({"prior": None, "method": "max-sum"}, "learning needs"),
        ({"channel": None, "y": 0 * Y}, "y is all 0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        gamp.solve(**{"A": A, "y": Y, "prior": PRIOR, "channel": CHANNEL} | change)
