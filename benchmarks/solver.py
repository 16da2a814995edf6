"""gamp.solve against a plain NumPy Algorithm 1, at ten times the size, and against scikit-learn's LASSO."""

from functools import partial
from itertools import product

import numpy as np
import scipy.sparse
from scipy import special
from sklearn.linear_model import Lasso
from threadpoolctl import threadpool_limits

import gamp
from benchmarks._cases import CHANNELS, NOISE, SIGMOID, TWENTY_STEPS, instance, trials
from benchmarks._cases import SPARSE as PRIOR
from benchmarks._timing import best_times, heading, peak_memory
from gamp import channels, priors
from validation import Problem, simulate


def linear(p, y, tau, gain=1.0):
    precision = 1 / (tau + NOISE.var / gain**2)
    return precision * ((y if gain == 1 else y / gain) - p), precision


def probit(p, y, tau):
    deviation = np.sqrt(0.01 + tau)
    u = y * p / deviation
    ratio = np.sqrt(2 / np.pi) / special.erfcx(-u / np.sqrt(2))
    return y * ratio / deviation, ratio * (ratio + u) / deviation**2


def on_a_grid(p, y, tau):
    u = np.linspace(-6, 6, 151)
    log_weights = -(u**2) / 2 - (y[:, None] - np.tanh(3.05 * (p[:, None] + np.sqrt(tau)[:, None] * u))) ** 2 / 0.02
    weights = special.softmax(log_weights, axis=1)
    mean = weights @ u
    return mean / np.sqrt(tau), (1 - weights @ u**2 + mean**2) / tau


def baseline(A, y, g_out=linear, squares=None):
    """What a student would write."""
    squares = A**2 if squares is None else squares
    x, tau_x, s = np.zeros(A.shape[1]), np.full(A.shape[1], 0.1), 0
    for _ in range(20):
        tau_p = squares @ tau_x
        s, tau_s = g_out(A @ x - tau_p * s, y, tau_p)
        tau = 1 / (tau_s @ squares)
        r = x + tau * (s @ A)
        mean, var = r / (total := 1 + tau), tau / total
        active = special.expit((np.log(var / 81) + mean * mean / var) / 2)
        x = active * mean
        tau_x = active * var + x * (mean - x)
    return x


def dense():
    heading("Algorithm 1, 20 iterations: speed over the baseline")
    for m, repeats in ((64, 500), (500, 60), (4000, 4)):
        for name, g_out in (("AWGN", linear), ("probit", probit)):
            A, y = instance(m, 2 * m, CHANNELS[name])
            plain = partial(baseline, A, y, g_out)
            ours = partial(gamp.solve, A, y, PRIOR, CHANNELS[name], **TWENTY_STEPS)
            np.testing.assert_allclose(ours().x, plain(), atol=1e-9)
            calls = plain, ours, partial(ours, damping="auto")
            with threadpool_limits(1):
                report(f"{m} × {2 * m}, {name}, one thread", *best_times(*calls, repeats=repeats))
            # BLAS threads spin for a while after their last call, so each side is timed in a run of its own.
            report(f"{m} × {2 * m}, {name}, all cores", *(best_times(call, repeats=repeats)[0] for call in calls))


def report(case, slow, fast, damped):
    print(
        f"{case}: {1e3 * fast:.3g} ms, baseline {1e3 * slow:.3g} ms, {slow / fast:.2f} times as fast;"
        f" with default damping {slow / damped:.2f}"
    )


def layouts():
    heading("4000 × 8000 under AWGN, by precision and order")
    A, y = instance(4000, 8000)
    (slow,) = best_times(partial(baseline, A, y), repeats=3)
    for dtype, order in product(("float64", "float32"), "CF"):
        ours = partial(gamp.solve, stored := np.asarray(A, dtype, order), y, PRIOR, NOISE, **TWENTY_STEPS)
        (fast,), memory = best_times(ours), 1 + peak_memory(ours) / stored.nbytes
        print(f"{dtype} {order}: {slow / fast:.2f} times as fast as the baseline; peak memory {memory:.3f} times A")


def section_vii():
    def plain():
        rng = np.random.default_rng(0)
        for _ in range(10):
            A = rng.normal(scale=1000**-0.5, size=(500, 1000))
            y, squares = SIGMOID.sample(rng, A @ PRIOR.sample(rng, 1000)), A**2
            baseline(A, y, on_a_grid, squares), baseline(A, y, partial(linear, gain=3.05), squares)

    ours, theirs = best_times(partial(trials, 10), plain)
    heading("One trial of Section VII")
    print(f"{100 * ours:.1f} ms, baseline {100 * theirs:.1f} ms, {theirs / ours:.2f} times as fast")


def scaling():
    def on_dense(size):
        m = round((size / 2) ** 0.5)
        return partial(gamp.solve, *instance(m, 2 * m), PRIOR, NOISE, **TWENTY_STEPS)

    def on_sparse(size):
        n, rng = size // 50, np.random.default_rng(0)
        A = (
            scipy.sparse.random_array((n // 2, n), density=100 / n, format="csr", rng=rng, data_sampler=rng.normal)
            / 50**0.5
        )
        return partial(gamp.solve, A, NOISE.sample(rng, A @ PRIOR.sample(rng, n)), PRIOR, NOISE, **TWENTY_STEPS)

    def matrix_free(n):
        return partial(simulate, Problem(PRIOR, NOISE, n, 2, "matrix-free"), trials=1, iterations=20, seed=0)

    heading("At ten times the size")
    for name, make, size in (
        ("entries", on_dense, 32 * 10**6),
        ("non-zeros", on_sparse, 10**6),
        ("unknowns, matrix-free", matrix_free, 10**5),
    ):
        calls = make(size), make(10 * size)
        (small, large), (less, more) = best_times(*calls, repeats=2), map(peak_memory, calls)
        print(f"{size:.1e} {name}: {small:.2f} s; then time × {large / small:.1f}, memory × {more / less:.1f}")


def lasso():
    heading("LASSO, time to within 1e-6 of the solution")
    for m, n, share in ((500, 1000, 0.1), (500, 1000, 0.01), (2000, 4000, 0.1), (2000, 4000, 0.01)):
        A, y = instance(m, n)
        A, rate = np.asfortranarray(A), share * np.abs(y @ A).max()

        def ours(tol, A=A, y=y, rate=rate):
            return gamp.solve(A, y, priors.Laplace(rate), channels.AWGN(1), "max-sum", damping=0, tol=tol).x

        def theirs(tol, A=A, y=y, rate=rate):
            return Lasso(rate / len(y), fit_intercept=False, tol=tol, max_iter=10**5).fit(A, y).coef_

        exact, times = theirs(1e-13), []
        for solve in (ours, theirs):
            tol = next(tol for tol in np.logspace(-3, -12, 19) if np.abs(solve(tol) - exact).max() < 1e-6)
            times += best_times(partial(solve, tol), repeats=3)
        print(
            f"{m} × {n}, penalty {share} of the largest: {1e3 * times[0]:.0f} ms, scikit-learn {1e3 * times[1]:.0f} ms"
        )


if __name__ == "__main__":
    for part in (dense, layouts, section_vii, scaling, lasso):
        part()
