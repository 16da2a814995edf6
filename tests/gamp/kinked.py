"""Small convex max-sum problems with kinks, constraints and weights, and an interior-point solver in 80 digits.

`python -m tests.gamp.kinked FIRST END` measures how many of these seeds converge, and how near their optimum.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd

import gamp
from gamp import channels, priors
from tests.gamp.convex import DIGITS, EXTRAS, _exact, _solved

# The slope that stands for a constraint, beside the problem's own slopes.
STEEP = Decimal("1e22")


@dataclass
class Kinked:
    """Minimise Σ weights · loss(y − A x) + penalty(x). `width` is the noise's deviation, and `size` the prior's."""

    A: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    loss: str
    width: float
    penalty: str
    size: float
    traits: dict

    def solve(self, **options):
        losses = {"absolute": channels.LaplaceNoise, "square": channels.AWGN, "box": channels.UniformNoise}
        channel = channels.AWGN(0) if self.loss == "exact" else losses[self.loss](self.width**2)
        channel = channel if self.weights is None else channels.Weighted(channel, self.weights)
        prior = {"ridge": priors.Gaussian(0, self.size**2), "lasso": priors.Laplace(1 / self.size)}
        prior = prior.get(self.penalty) or priors.Flat(0 if self.penalty == "non-negative" else -np.inf)
        return gamp.solve(self.A, self.y, prior, channel, "max-sum", warn=False, **options)

    def gap(self, x):
        """How far the objective at x is above the least, or a constraint from being met, relatively."""
        with localcontext(prec=DIGITS):
            best, terms = self._optimum(), np.abs(self.A) @ np.abs(x) + np.abs(self.y)
            # Double precision cannot place z more finely than the rounding of its terms.
            rounding = 1e-12 * np.sqrt(np.mean(terms**2))
            misses = np.abs(self.y - self.A @ x) - np.sqrt(3) * self.width * (self.loss == "box") - 10 * rounding
            violation = max(misses.max(), 0) / {"exact": np.abs(self.y).max(), "box": self.width}.get(self.loss, np.inf)
            least = self._objective(best, 0)
            excess = (self._objective(_exact(x), Decimal(rounding)) - least) / (least + Decimal("1e-9"))
            return np.inf if self.penalty == "non-negative" and x.min() < 0 else max(float(excess), violation)

    def _row_weights(self):
        return _exact(np.ones(len(self.y)) if self.weights is None else self.weights)

    def _objective(self, x, rounding):
        misses = np.maximum(abs(_exact(self.y) - _exact(self.A) @ x) - rounding, 0) / Decimal(self.width)
        loss = {"absolute": Decimal(2).sqrt() * misses, "square": misses**2 / 2}.get(self.loss, 0 * misses)
        u = x / Decimal(self.size)
        return self._row_weights() @ loss + {"ridge": u @ u / 2, "lasso": sum(abs(u))}.get(self.penalty, 0)

    def _optimum(self):
        A, y, weights = _exact(self.A), _exact(self.y), self._row_weights()
        width, size, unit = Decimal(self.width), Decimal(self.size), _exact(np.eye(A.shape[1]))
        precisions = weights / width**2 * (self.loss == "square")
        hessian, wall, reach = A.T * precisions @ A, STEEP / width, Decimal(3).sqrt() * width
        # More exact rows than unknowns agree only to rounding.
        reach = reach if self.loss == "box" else Decimal("1e-15") * max(abs(y))
        walls = [(A, y - reach, 0, wall), (A, y + reach, -wall, 0)]
        hinges = {
            "absolute": [(A, y, -(slopes := weights * Decimal(2).sqrt() / width), slopes)],
            "exact": walls,
            "box": walls,
            "lasso": [(unit, 0 * A[0], -1 / size, 1 / size)],
            "non-negative": [(unit, 0 * A[0], 0, STEEP * (1 / size + abs((precisions * y) @ A)))],
        }
        parts = [(B, b, 0 * b + low, 0 * b + high) for B, b, low, high in hinges.get(self.loss, [])]
        parts += [(B, b, 0 * b + low, 0 * b + high) for B, b, low, high in hinges.get(self.penalty, [])]
        # The trace of a ridge picks one of many optima.
        ridge = (self.penalty == "ridge") / size**2 + ((A * A).sum(axis=0) / width**2 + 1 / size**2) / STEEP**2
        if not parts:
            return _solved(hessian + np.diag(ridge), (precisions * y) @ A)
        return _interior(hessian + np.diag(ridge), (precisions * y) @ A, *map(np.concatenate, zip(*parts, strict=True)))


def _interior(hessian, linear, B, b, low, high):
    """The minimiser of xᵀ H x/2 − linearᵀ x + Σ max s (b − B x), where each s lies between `low` and `high`."""
    x, s = 0 * linear, (low + high) / 2
    # Equal products of slack and multiplier, and large ones, put the start near the central path.
    over = under = STEEP**2 / (high - low)
    for _ in range(500):
        up, down = high - s, s - low
        if (mu := (up @ over + down @ under) / (20 * b.size)) < Decimal("1e-24"):
            return x
        stiffness, miss = 1 / (over / up + under / down), b - B @ x - mu / up + mu / down
        dx = _solved(hessian + B.T * stiffness @ B, linear - hessian @ x + (s + stiffness * miss) @ B)
        ds = stiffness * (miss - B @ dx)
        d_over, d_under = (mu + over * ds) / up - over, (mu - under * ds) / down - under
        fall = max(np.concatenate([ds / up, -ds / down, -d_over / over, -d_under / under]))
        step = 1 / max(fall / Decimal("0.9"), Decimal(1))
        x, s, over, under = x + step * dx, s + step * ds, over + step * d_over, under + step * d_under
    raise AssertionError("the reference did not converge")


def draw(seed, decades=9):
    """The entries of A may have an offset of up to so many decades."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    loss = pick("absolute", "absolute", "absolute", "exact", "exact", "square", "box")
    penalty = pick("ridge", "lasso", "lasso", *["flat", "non-negative"] * (loss in ("absolute", "square")))
    n = int(pick(rng.integers(1, 4), rng.integers(4, 21)))
    m = int(rng.integers(1, 2 * n + 1) if loss == "exact" else rng.integers(n + 1 if penalty == "flat" else 1, 80))
    # Whole numbers make ties, and so optima at which more than n kinks meet.
    is_whole = rng.random() < 0.25
    X = rng.integers(-2, 4, (m, n)).astype(float) if is_whole else rng.standard_normal((m, n))
    X[0, 0] = X[0, 0] or 1.0
    offset = pick(0, 0, int(10 ** rng.uniform(0, decades)))
    extras = [name for name in EXTRAS if n > 3 and rng.random() < 0.2]
    X = np.column_stack([X + offset] + [EXTRAS[name](rng, X + offset) for name in extras])
    X += not X.any()
    x = rng.standard_normal(X.shape[1]) * (rng.random(X.shape[1]) < pick(0.3, 0.7, 1))
    x[0] = x[0] or 1.0
    width = 10 ** rng.uniform(-1, 0)
    noise = rng.laplace(size=m) * (rng.random(m) < pick(1, 1, 0.2))
    noise = {"exact": 0, "box": rng.uniform(-1.7, 1.7, m)}.get(loss, noise)
    y = X @ x + width * noise
    y = y.round() if is_whole and loss in ("absolute", "square") else y
    weights = pick(None, None, rng.integers(1, 5, m), 10 ** rng.uniform(-2, 2, m))

    of_A, of_y = (pick(1, 10 ** rng.uniform(-6, 6)) for _ in range(2))
    # Powers of two keep dependent columns so. The reference would else fit y with their rounding.
    columns = pick(1, 1, 1, 2 ** np.round(3 * rng.uniform(-2, 2, X.shape[1])))
    traits = {"loss": loss, "penalty": penalty, "n": X.shape[1], "m": m, "whole": is_whole, "offset": offset}
    traits |= {"extras": " ".join(extras), "weighted": weights is not None, "uneven": np.ndim(columns)}
    size = 10 ** rng.uniform(-1, 1) * of_y / of_A
    return Kinked(X * columns * of_A, y * of_y, weights, loss, width * of_y, penalty, size, traits)


def outcome(seed, decades=9, **options):
    problem = draw(seed, decades)
    result = problem.solve(**options)
    gap = problem.gap(result.x) if result.status == "converged" else np.nan
    found = {"status": result.status, "algorithm": result.algorithm, "iterations": result.iterations, "gap": gap}
    return problem.traits | {"seed": seed} | found


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(outcome, range(*map(int, sys.argv[1:])), chunksize=5))
    table["converged"] = table["status"] == "converged"
    for trait in ("loss", "weighted", table["n"] <= 3, "algorithm"):
        print(table.groupby(trait).agg({"converged": ["size", "mean"], "gap": "max"}))
    print(table[~table["converged"] | (table["gap"] > 1e-6)].to_string())
    print(f"converged: {table['converged'].mean():.1%}; with a gap over 1e-6: {(table['gap'] > 1e-6).sum()}")
