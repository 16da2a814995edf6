"""Convex max-sum problems with offsets, scales and dependent columns, and a solver for them in 80 digits.

`python -m tests.gamp.convex FIRST END` measures how many of these seeds converge, and how near their optimum.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd

import gamp
from gamp import channels, priors

DIGITS = 80


@dataclass
class Convex:
    """Minimise loss(A x) + ridge ‖x‖²/2 + lasso ‖x‖₁. The loss is ‖y − z‖²/(2 noise), or logistic if noise is None."""

    A: np.ndarray
    y: np.ndarray
    noise: float | None
    ridge: float
    lasso: float
    non_negative: bool
    traits: dict

    def solve(self, **options):
        prior = priors.Flat(0 if self.non_negative else -np.inf)
        prior = (
            priors.Gaussian(0, 1 / self.ridge) if self.ridge else priors.Laplace(self.lasso) if self.lasso else prior
        )
        channel = channels.Logistic() if self.noise is None else channels.AWGN(self.noise)
        return gamp.solve(self.A, self.y, prior, channel, "max-sum", warn=False, **options)

    def gap(self, x):
        """How far the objective at x is above the least, relatively."""
        with localcontext(prec=DIGITS):
            best = self._objective(self._optimum())
            return float(self._objective(_exact(x)) / best - 1)

    def _objective(self, x):
        if self.non_negative and (x < 0).any():
            return Decimal("Infinity")
        z, y = _exact(self.A) @ x, _exact(self.y)
        if self.noise is None:
            loss = sum(max(-u, 0) + (1 + (-abs(u)).exp()).ln() for u in (2 * y - 1) * z)
        else:
            loss = (y - z) @ (y - z) / (2 * Decimal(self.noise))
        return loss + Decimal(self.ridge) * (x @ x) / 2 + Decimal(self.lasso) * sum(abs(x))

    def _optimum(self):
        """Newton's method, each step of which is an exact quadratic program."""
        A, y, x = _exact(self.A), _exact(self.y), _exact(np.zeros(self.A.shape[1]))
        for _ in range(200):
            z = A @ x
            if self.noise is None:
                fitted = np.array([1 / (1 + (-u).exp()) for u in z])
                pull, weights = y - fitted, fitted * (1 - fitted)
            else:
                pull, weights = (y - z) / Decimal(self.noise), _exact(np.ones(y.size)) / Decimal(self.noise)
            gram = A.T * weights @ A
            # The trace of a ridge picks one of many optima, and moves no objective in its first 20 digits.
            hessian = gram + np.diag(Decimal(self.ridge) + np.diag(gram) * Decimal("1e-55"))
            step = _program(hessian, pull @ A + gram @ x, Decimal(self.lasso), self.non_negative) - x
            if self.noise is not None:
                return x + step
            if step @ hessian @ step < Decimal("1e-14") * (here := self._objective(x)):
                return x
            while self._objective(x + step) > here:
                step = step / 2
            x = x + step
        raise AssertionError("the reference did not converge")


def draw(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    model = pick("least squares", "least squares", "ridge", "ridge", "lasso", "lasso", "non-negative", "logistic")
    n = int(rng.integers(2, 16))
    m = int(rng.integers(n + 12, 120) if model in ("least squares", "non-negative") else rng.integers(6, 120))
    X = rng.standard_normal((m, n))
    z = X @ (rng.standard_normal(n) * (rng.random(n) < 0.7))

    offset, shifted = pick(0, *3 * [10 ** rng.uniform(0, 9)]), pick("all", "all", "each", "some", "rows")
    factors = {"all": 1, "each": rng.uniform(-1, 1, n), "some": rng.random(n) < 0.3, "rows": rng.random((m, 1))}
    columns, extras = [X + offset * factors[shifted]], [name for name in EXTRAS if rng.random() < 0.35]
    columns += [EXTRAS[name](rng, columns[0]) for name in extras]
    of_A, of_y = (pick(1, 10 ** rng.uniform(-6, 6)) for _ in range(2))
    A = np.column_stack(columns)
    is_uneven = rng.random() < 0.3
    A = A * (10 ** rng.uniform(-6, 6, A.shape[1]) if is_uneven else of_A)
    if "duplicate" in extras:
        A[:, -1] = A[:, 0]

    traits = {"model": model, "offset": offset, "shifted": shifted, "extras": " ".join(extras), "uneven": is_uneven}
    size, share = 1 if is_uneven else of_A, 10 ** rng.uniform(-2, 0)
    if model == "logistic":
        y = 1.0 * (z + rng.logistic(size=m) > 0)
        ridge, lasso = pick((share * size**2, 0), (0, share * size * np.sqrt(m)))
        return Convex(A, y, None, ridge, lasso, False, traits)
    level = pick(0, 10 ** rng.uniform(0, 9), offset * rng.standard_normal())
    y, noise = of_y * (z + level + 10 ** rng.uniform(-1, 0) * rng.standard_normal(m)), pick(1, of_y**2)
    ridge, lasso = share * m * size**2 / noise, share * m * size * of_y / noise
    return Convex(A, y, noise, ridge * (model == "ridge"), lasso * (model == "lasso"), model == "non-negative", traits)


EXTRAS = {
    "constant": lambda rng, X: np.ones(len(X)),
    "dummy": lambda rng, X: np.eye(3)[rng.permutation(len(X)) % 3],
    "duplicate": lambda rng, X: X[:, 0],
}


def _exact(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def _program(hessian, linear, rate, non_negative):
    """The minimiser of xᵀ H x/2 − linearᵀ x + rate ‖x‖₁, by the active-set method of Lawson and Hanson."""
    if not rate and not non_negative:
        return _solved(hessian, linear)
    x, signs = 0 * linear, np.zeros(linear.size, int)
    for _ in range(1000):
        pull = linear - hessian @ x
        excess = np.where(signs == 0, (pull if non_negative else abs(pull)) - rate, 0)
        if excess[j := excess.argmax()] <= Decimal("1e-45") * max(abs(linear)):
            return x
        signs[j] = 1 if pull[j] > 0 else -1
        while True:
            on, target = signs != 0, 0 * x
            target[on] = _solved(hessian[np.ix_(on, on)], (linear - rate * signs.astype(object))[on])
            crossings = [(x[k] / (x[k] - target[k]), k) for k in np.flatnonzero(on) if target[k] * int(signs[k]) < 0]
            if not crossings:
                x = target
                break
            share, k = min(crossings)
            x = x + share * (target - x)
            x[k], signs[k] = Decimal(0), 0
    raise AssertionError("the reference did not converge")


def _solved(matrix, right):
    """Gauss–Jordan elimination, for a positive definite matrix."""
    rows = np.column_stack([matrix, right])
    for k in range(len(rows)):
        pivot = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], pivot)
        rows[k] = pivot
    return rows[:, -1]


def outcome(seed, **options):
    problem = draw(seed)
    result = problem.solve(**options)
    gap = problem.gap(result.x) if result.status == "converged" else np.nan
    return problem.traits | {"seed": seed, "status": result.status, "iterations": result.iterations, "gap": gap}


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(outcome, range(*map(int, sys.argv[1:])), chunksize=5))
    table["converged"] = table["status"] == "converged"
    print(table.groupby("model").agg({"converged": ["size", "mean"], "gap": "max"}))
    print(table.groupby(table["offset"] > 1e3)["converged"].mean().rename_axis("offset over 1e3"))
    print(table[table["gap"] > 1e-6].to_string())
    print(f"converged: {table['converged'].mean():.1%}; with a gap over 1e-6: {(table['gap'] > 1e-6).sum()}")
