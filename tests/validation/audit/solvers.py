"""AMP as people write it, right and wrong. It takes nothing from the product but the models that describe it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from gamp import channels, priors

RHO, NOISE, BETA = 0.15, 0.004, 1.5
PROBIT_NOISE, RATE, ALPHA = 0.05, 4.0, 1.4

SPARSE = {"prior": priors.BernoulliGaussian(RHO), "channel": channels.AWGN(NOISE), "beta": BETA}
PROBIT = {"prior": priors.BernoulliGaussian(RHO), "channel": channels.Probit(PROBIT_NOISE), "beta": 0.5}
LASSO = SPARSE | {"postulated_prior": priors.Laplace(RATE), "method": "max-sum"}
THRESHOLD = SPARSE | {"postulated_prior": priors.SoftThreshold(ALPHA, level="residual")}


def posterior(r, tau, rho=RHO):
    odds = np.log(rho / (1 - rho)) + np.log(tau / (1 + tau)) / 2 + r**2 / (2 * tau * (1 + tau))
    active, mean = special.expit(odds).astype(r.dtype), r / (1 + tau)
    return active * mean, active * (tau / (1 + tau) + (1 - active) * mean**2)


def without_spread(r, tau):
    """The variance lacks the doubt about the support."""
    x_hat = posterior(r, tau)[0]
    return x_hat, x_hat / r * tau


def without_shrinking(r, tau):
    x_hat, variance = posterior(r, tau)
    return x_hat * (1 + tau) ** 0.5, variance


def soft(r, tau, level):
    return np.sign(r) * np.maximum(np.abs(r) - level, 0), tau * (np.abs(r) > level)


def lasso(r, tau, rate=RATE):
    return soft(r, tau, rate * tau)


def threshold(r, tau, alpha=ALPHA):
    return soft(r, tau, alpha * np.sqrt(tau))


def awgn(p, y, tau, noise=NOISE):
    return (y - p) / (noise + tau), np.ones(p.shape) / (noise + tau)


def probit(p, y, tau, noise=PROBIT_NOISE):
    c = y * p / np.sqrt(total := noise + tau)
    ratio = np.sqrt(2 / np.pi) / special.erfcx(-c / np.sqrt(2))
    return y * ratio / np.sqrt(total), ratio * (c + ratio) / total


def gamp_steps(A, y, iterations, g_in=posterior, g_out=awgn, *, start=RHO, vector=False, damping=0, **wrong):
    """Yields every quantity. The names in `wrong` are factors, which may be functions of t, or `stale` or `x_start`."""
    (m, n), squares = A.shape, A**2 if vector else None
    x_hat, tau_x, s_hat, tau_p = np.zeros(n) + wrong.pop("x_start", 0), np.full(n, start), np.zeros(m), 0
    for t in range(iterations):
        factor = {name: value(t) if callable(value) else value for name, value in wrong.items()}.get
        old, tau_p = tau_p, factor("tau_p", 1) * (squares @ tau_x if vector else n / m * tau_x.mean())
        z_hat = A @ x_hat
        p_hat = z_hat - factor("onsager", 1) * (old if "stale" in wrong else tau_p) * s_hat
        new, tau_s = g_out(p_hat, y, tau_p, **({"noise": factor("noise")} if "noise" in wrong else {}))
        s_hat, tau_s = new + damping * (s_hat - new), factor("tau_s", 1) * tau_s
        tau_r = 1 / (tau_s @ squares if vector else tau_s.mean())
        r_hat = x_hat + tau_r * (s_hat @ A)
        new, tau_x = g_in(r_hat, factor("tau_r", 1) * tau_r)
        x_hat = new + damping * (x_hat - new)
        names = "z_hat", "p_hat", "tau_p", "s_hat", "tau_s", "r_hat", "tau_r", "x_hat", "tau_x"
        yield dict(zip(names, (z_hat, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, x_hat, tau_x), strict=True))


def gamp(A, y, iterations, **options):
    *_, last = gamp_steps(A, y, iterations, **options)
    return last["x_hat"]


def mean_square(z):
    return np.mean(z**2)


def from_median(z):
    return (np.median(np.abs(z)) / 0.6745) ** 2


def from_quartiles(z):
    """Right, and no form that the audit knows."""
    return (np.ptp(np.quantile(z, [0.25, 0.75])) / (2 * special.ndtri(0.75))) ** 2


def amp(A, y, iterations, eta=posterior, level=mean_square, *, onsager=1, tol=0, gain=1):
    """With the variance from the residual z."""
    (m, n), z = A.shape, y
    x = np.zeros(n, A.dtype)
    for _ in range(iterations):
        tau = level(z)
        old, (x, variance) = x, eta(x + gain * (z @ A), tau)
        z = y - A @ x + onsager * n / m * (variance.mean() / tau) * z
        if np.linalg.norm(x - old) < tol * np.linalg.norm(x):
            break
    return x


def with_a_probe(r, tau):
    """The mean slope by Monte Carlo, with new numbers in every call."""
    probe, step = np.random.default_rng().standard_normal(r.size), 1e-3 * np.sqrt(tau)
    x_hat = posterior(r, tau)[0]
    return x_hat, tau * probe * (posterior(r + step * probe, tau)[0] - x_hat) / step


def counts_the_start(A, y, iterations):
    iterates = [np.zeros(A.shape[1]), *(step["x_hat"] for step in gamp_steps(A, y, iterations - 1))]
    return np.column_stack(iterates)


def overwrites_tau_p(A, y, iterations):
    """It forms ŝ(t − 1) anew, when τ^p is already the next one."""
    x_hat, tau_x, p_hat = np.zeros(A.shape[1]), RHO, y
    for _ in range(iterations):
        tau_p = BETA * np.mean(tau_x)
        p_hat = A @ x_hat - tau_p * awgn(p_hat, y, tau_p)[0]
        x_hat, tau_x = posterior(x_hat + (y - p_hat) @ A, NOISE + tau_p)
    return x_hat


def single_column(A, y, iterations):
    return amp(A.astype(np.float32), y.astype(np.float32), iterations)[:, None]


class Example(NamedTuple):
    """`words` are in the diagnosis, or for a right solver in the report. `end` is the verdict on the fixed point."""

    solver: object
    setting: dict
    words: str = ""
    departure: int | None = None
    end: str | None = "holds"

    def surprises(self, found, verdict):
        """Each way in which an audit's result is not the expected one."""
        expected = {"verdict": verdict, "first_departure": self.departure, "fixed_point": self.end or found.fixed_point}
        listed = [f"{key} is {getattr(found, key)}" for key, value in expected.items() if getattr(found, key) != value]
        text = " ".join(str(found).split()) if verdict == "holds" else found.diagnosis
        return listed + [f"no {self.words!r} in {found.diagnosis!r}"] * (self.words not in text)


one_bit, max_sum = partial(gamp, g_out=probit), partial(gamp, g_in=lasso, start=1.0)
RIGHT = {
    "algorithm-1": Example(partial(gamp, vector=True), SPARSE, "gamp.reference.algorithm_1"),
    "algorithm-2": Example(gamp_steps, SPARSE, "Algorithm 2"),
    "start-at-1": Example(partial(gamp, start=1.0), SPARSE, "τ^x = 1,"),
    "own-start": Example(partial(gamp, start=0.37), SPARSE, "τ^x = 0.37,"),
    "counts-the-start": Example(counts_the_start, SPARSE, "includes the start"),
    "early-stop": Example(partial(amp, tol=1e-4), SPARSE, "stops early"),
    "single-column": Example(single_column, SPARSE, "single precision"),
    "residual": Example(amp, SPARSE, "from the residual"),
    "median": Example(partial(amp, level=from_median), SPARSE, "residual's median"),
    "quartiles": Example(partial(amp, level=from_quartiles), SPARSE, "fits correct code"),
    "noiseless": Example(partial(gamp, noise=0.0), SPARSE | {"channel": channels.AWGN(0)}, "Algorithm 2"),
    "monte-carlo-slope": Example(partial(amp, eta=with_a_probe), SPARSE, "fits correct code"),
    "damped": Example(partial(gamp, damping=0.4), SPARSE | {"damped": True}, "not judged"),
    "probit": Example(partial(one_bit, vector=True), PROBIT, "Algorithm 1"),
    "probit-damped": Example(partial(one_bit, damping=0.3), PROBIT | {"damped": True}),
    "lasso": Example(max_sum, LASSO, "Algorithm 2"),
    "threshold": Example(partial(amp, eta=threshold), THRESHOLD, "from the residual"),
    "threshold-quartiles": Example(partial(amp, eta=threshold, level=from_quartiles), THRESHOLD, "fits correct code"),
}
WRONG = {
    "no-onsager": Example(partial(amp, onsager=0), SPARSE, "Onsager term is missing", 2, "fails"),
    "onsager-15%": Example(partial(gamp, onsager=0.85), SPARSE, "(5b) is scaled by 0.85", 2, "fails"),
    "start-and-onsager": Example(partial(gamp, onsager=0.85, start=0.37), SPARSE, "scaled by 0.85", 2, "fails"),
    "time-index": Example(overwrites_tau_p, SPARSE, "mixes two iterations", 2, None),
    "first-onsager": Example(partial(gamp, onsager=lambda t: t != 1), SPARSE, "first Onsager term", 2),
    "stale-onsager": Example(partial(gamp, stale=1, vector=True), SPARSE, "stale", 2),
    "beta-inverted": Example(partial(amp, onsager=BETA**-2), SPARSE, "β in place of 1/β", 2, "fails"),
    "no-noise": Example(partial(gamp, noise=0.0), SPARSE, "lacks the noise", 1, "fails"),
    "noise-20%": Example(
        partial(gamp, noise=1.2 * NOISE), SPARSE, "noise variance in g_out is scaled by 1.2", 1, "fails"
    ),
    "noise-shrinks": Example(partial(gamp, noise=lambda t: 0.9**t * NOISE), SPARSE, "by 0.9 in every", 2, "fails"),
    "variance-20%": Example(partial(gamp, tau_r=1.2, start=1.0), SPARSE, "scaled by 1.2", 1, "fails"),
    "scale": Example(partial(amp, gain=BETA), SPARSE, "another scale", 1, "fails"),
    "rho": Example(partial(amp, eta=partial(posterior, rho=0.2)), SPARSE, "rho is scaled by 1.33", 1, "fails"),
    "g_in": Example(partial(amp, eta=without_shrinking), SPARSE, "g_in", 1, None),
    "slope": Example(partial(gamp, g_in=without_spread, vector=True), SPARSE, "slope of g_in", 2, "fails"),
    "damping": Example(partial(gamp, damping=0.3), SPARSE, "damping: each step keeps 0.3", 1),
    "damped-noise": Example(
        partial(gamp, damping=0.3, noise=1.2 * NOISE), SPARSE | {"damped": True}, "", None, "fails"
    ),
    "quartiles-onsager": Example(partial(amp, level=from_quartiles, onsager=0.85), SPARSE, "Onsager", 2, None),
    "quartiles-variance": Example(
        partial(amp, level=lambda z: 1.2 * from_quartiles(z)), SPARSE, "variance", 1, "fails"
    ),
    "probit-onsager": Example(partial(one_bit, onsager=1.15), PROBIT, "(5b) is scaled by 1.15", 2, "fails"),
    "probit-variance": Example(partial(one_bit, tau_p=1.2, vector=True), PROBIT, "(5a) is scaled by 1.2", 1, "fails"),
    "probit-slope": Example(partial(one_bit, tau_s=0.8), PROBIT, "slope τ^s", 1, "fails"),
    "lasso-onsager": Example(partial(max_sum, onsager=0.85, start=0.0), LASSO, "(5b) is scaled by 0.85", 2, "fails"),
    "lasso-residual": Example(partial(amp, eta=lasso), LASSO, "residual's mean square", 1, "fails"),
    "threshold-20%": Example(partial(amp, eta=partial(threshold, alpha=1.2 * ALPHA)), THRESHOLD, "", 1, "fails"),
}
