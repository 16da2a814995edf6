"""What `infer` and `leave_one_out` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from gamp._inference.curvature import Hessian
from gamp._inference.fit import Fit
from gamp._inference.variances import Variances
from gamp._types import Array

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("estimate", "standard_error", "p_value", "low", "high")
# An estimate of up to so many standard errors may be noise alone. Beyond it, p-values are below 1e-4.
NOISE_ALONE = 4.0


@dataclass(frozen=True, kw_only=True)
class LeaveOneOut:
    """What `leave_one_out` returns: how well a fit predicts each row when that row is left out of it.

    Attributes
    ----------
    error : float
        The mean error with which y is predicted. Smaller is better.
    standard_error : float
        That of this mean. If it is not far below `error`, a few rows rule the result, and it says little.
    measure : {"mean squared error", "log-loss"}
        Which error that is. It is the squared error if the noise is additive. For labels, counts and other channels it
        is the log-loss, −log p(y | prediction).
    predictions : array of shape (k,)
        For each of the `rows`, the z = A x + b that a fit to all the other rows would give.
    rows : array of shape (k,)
        The numbers of the rows that have a prediction. That is all m of them, except any row that fixes an unknown by
        itself, such as the only row of a category.

    Examples
    --------
    For least squares the predictions are exactly those of a refit.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A, y = rng.standard_normal((30, 5)), rng.standard_normal(30)
    >>> result = gamp.solve(A, y, gamp.priors.Flat(), gamp.channels.AWGN(1.0), method="max-sum")
    >>> refit = np.linalg.lstsq(A[1:], y[1:])[0]
    >>> print(f"{gamp.leave_one_out(A, y, result).predictions[0]:.4f} {A[0] @ refit:.4f}")
    -0.2477 -0.2477
    """

    error: float
    standard_error: float
    measure: str
    predictions: Array = field(repr=False)
    rows: Array = field(repr=False)

    @classmethod
    def _of(cls, fit: Fit, variances: Variances) -> "LeaveOneOut":
        rows = np.flatnonzero(~variances.is_alone)
        moves = np.where(variances.is_alone, 0.0, variances.tau_p * fit.s_hat)
        if fit.residuals is None:
            losses = -fit.channel.log_likelihood(fit.y, fit.z - moves)
        else:
            losses = ((linear.gain if (linear := fit.channel._linear) else 1.0) * (fit.residuals + moves)) ** 2
        measure = "log-loss" if fit.residuals is None else "mean squared error"
        return cls(
            error=float(losses[rows].mean()),
            standard_error=float(losses[rows].std() / rows.size**0.5),
            measure=measure,
            predictions=(fit.z - moves)[rows],
            rows=rows,
        )


class Debiased(NamedTuple):
    """For the columns that are used. `intercept` is an estimate and its variance. `freedom` is that of Student's t."""

    estimate: Array
    var: Array
    variances: Variances
    freedom: float
    gain: float = 1.0
    intercept: tuple[float, float] | None = None

    @classmethod
    def without_penalty(
        cls,
        fit: Fit,
        estimate: Array,
        hessian: Hessian,
        dispersion: float,
        variances: Variances,
        freedom: float,
        gain: float = 1.0,
    ) -> "Debiased":
        """From an estimate in the Hessian's variables, whose covariance is `dispersion` times its inverse."""
        var = dispersion * hessian.variances()
        if fit.means is None:
            return cls(estimate, var, variances, freedom, gain)
        origin = np.append(1.0, -fit.means)
        intercept = float(origin @ estimate), dispersion * float(np.sum((hessian.root @ origin) ** 2))
        return cls(estimate[1:], var[1:], variances, freedom, gain, intercept)


@dataclass(frozen=True, kw_only=True)
class Inference:
    """What `infer` returns: an estimate without bias for each unknown, with a test and an interval.

    All numbers are in the units of your own A and y. A column that is 0, or constant beside an intercept, says nothing
    about its unknown. It gets an infinite standard error, and a p-value of 1.

    Attributes
    ----------
    estimate : array of shape (n,)
        The debiased estimate, which is the unknown plus Gaussian noise. Unlike the LASSO's own, it is not sparse.
    standard_error : array of shape (n,)
        The standard deviation of that noise.
    p_value : array of shape (n,)
        The chance of an estimate at least so far from 0, if the unknown were 0.
    low, high : array of shape (n,)
        The ends of the confidence interval. Each interval holds by itself, with no correction for multiple tests.
    level : float
        The chance with which an interval contains its unknown.
    intercept : dict or None
        The five numbers above for the intercept, under the same names. It is None unless the fit has an intercept and
        no penalty. It includes the centre of the noise, which under a robust loss need not be its mean.
    gain : float
        The factor by which the fit exaggerates x, and by which it has been divided. It is 1 for additive noise.
    degrees_of_freedom : float
        Those of the Student's t from which the p-values and intervals come. It allows for the standard error's own
        error. For least squares it is the number of rows minus that of the fitted unknowns. For labels it is
        infinite, which stands for the Gaussian.
    leave_one_out : LeaveOneOut
        How well the fit predicts a row that it has not seen.

    Examples
    --------
    Only the first of three columns matters.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((50, 3))
    >>> y = 10 + 2 * A[:, 0] + rng.standard_normal(50)
    >>> result = gamp.solve(A, y, gamp.priors.Flat(), gamp.channels.AWGN(1.0), method="max-sum", intercept=True)
    >>> print(gamp.infer(A, y, result).table.round(2))
               estimate  standard_error  p_value   low   high
    0              2.16            0.13     0.00  1.91   2.42
    1             -0.15            0.17     0.39 -0.48   0.19
    2              0.06            0.16     0.72 -0.27   0.39
    intercept      9.90            0.15     0.00  9.60  10.20
    """

    estimate: Array = field(repr=False)
    standard_error: Array = field(repr=False)
    p_value: Array = field(repr=False)
    low: Array = field(repr=False)
    high: Array = field(repr=False)
    level: float
    intercept: dict[str, float] | None = field(repr=False)
    gain: float
    degrees_of_freedom: float
    leave_one_out: LeaveOneOut
    _names: tuple[Any, ...] | None = field(default=None, repr=False)

    @classmethod
    def _of(cls, fit: Fit, found: Debiased, level: float) -> "Inference":
        def tested(estimate: Array, var: Array) -> dict[str, Any]:
            # Older SciPy takes no infinite number here.
            error, freedom = np.sqrt(var), min(found.freedom, 1e10)
            reach = -special.stdtrit(freedom, (1 - level) / 2) * error
            p_value = 2 * special.stdtr(freedom, -np.abs(estimate) / error)
            return dict(zip(_COLUMNS, (estimate, error, p_value, estimate - reach, estimate + reach), strict=True))

        estimate, var = np.zeros(fit.used.size), np.full(fit.used.size, np.inf)
        estimate[fit.used], var[fit.used] = found.estimate, found.var
        intercept = found.intercept and {k: float(v) for k, v in tested(*np.array(found.intercept)).items()}
        return cls(
            **tested(estimate, var),
            level=level,
            intercept=intercept,
            gain=found.gain,
            degrees_of_freedom=found.freedom,
            leave_one_out=LeaveOneOut._of(fit, found.variances),
            _names=fit.column_names,
        )

    @property
    def table(self) -> "pd.DataFrame":
        """The five numbers of each unknown as a pandas table, followed by those of any intercept.

        The rows are named after the columns of A if it was a pandas table, and are numbered from 0 otherwise.
        """
        import pandas as pd

        table = pd.DataFrame({name: getattr(self, name) for name in _COLUMNS}, index=self._names and list(self._names))
        return pd.concat([table, pd.DataFrame(self.intercept, index=["intercept"])]) if self.intercept else table

    def _repr_html_(self) -> str:
        return str(self.table.to_html(max_rows=20, float_format="{:.3g}".format))
