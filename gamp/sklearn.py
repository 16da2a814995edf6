"""`solve` as estimators of scikit-learn, which the extra "sklearn" installs."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('gamp.sklearn needs scikit-learn 1.6 or later, which the extra "sklearn" installs') from error

from gamp import _arguments
from gamp._models.start import first_channel
from gamp._regression.samples import Samples
from gamp._regression.spread import Spread, dense
from gamp._solve.entry import solve
from gamp._solve.result import Result
from gamp._solve.workspace import Workspace
from gamp._types import EPS, Array
from gamp.channels import Channel, Logistic, Weighted
from gamp.priors import Prior

__all__ = ["GAMPClassifier", "GAMPRegressor"]

_INPUT = {"accept_sparse": "csr", "dtype": float}
# A sparse X with at most so many entries is copied, since its factorisation then costs little.
_FEW_ENTRIES = 4_000_000


class _Linear(BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        prior: Prior | None = None,
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-6,
    ) -> None:
        self.prior, self.fit_intercept, self.standardize = prior, fit_intercept, standardize
        self.max_iter, self.tol = max_iter, tol

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _samples(self, X: Any, y: Array, sample_weight: ArrayLike | None) -> Samples:
        _arguments.integer("max_iter", self.max_iter, 1)
        weights = _arguments.array("sample_weight", 1.0 if sample_weight is None else sample_weight, "non-negative")
        if weights.shape not in ((), (len(y),)):
            raise ValueError(f"sample_weight must have an entry for each of {len(y)} rows, not shape {weights.shape}")
        if not weights.any():
            raise ValueError("sample_weight is zero for all samples; at least one weight must be non-zero")
        X = dense(X) if X.shape[0] * X.shape[1] <= _FEW_ENTRIES else X
        return Samples.of(X, y, np.full(len(y), weights))

    def _solve(self, shared: Workspace, y: Array, channel: Channel, counts: Array, *, learns_noise: bool) -> Result:
        result = solve(
            *(shared, y, self.prior, channel if (counts == 1).all() else Weighted(channel, counts)),
            max_iter=self.max_iter,
            tol=self.tol,
            learn="channel" if learns_noise else False,
            warn=False,
            intercept=self.fit_intercept,
            standardize=self.standardize,
        )
        if result.status == "diverged" or (result.status == "max-iter" and self.tol):
            warnings.warn(f"{type(self).__name__}: {result.status}: {result.message}", ConvergenceWarning, stacklevel=3)
        return result

    def _keep(self, X: Any, results: list[Result], *, is_flat: bool) -> None:
        def collected(values: list[Any]) -> Any:
            return values[0] if is_flat else np.array(values)

        self.results_, self.n_iter_ = results, max(result.iterations for result in results)
        self.coef_ = collected([result.x for result in results])
        self.coef_std_ = collected([np.sqrt(np.maximum(result.x_var, 0)) for result in results])
        self.intercept_ = collected([result.intercept for result in results])
        self._spreads = [Spread.of(X, result, intercept=self.fit_intercept) for result in results]

    @property
    def inclusion_probability_(self) -> Array:
        """The probability that each entry of `coef_` is not 0."""
        check_is_fitted(self)
        return np.reshape([result.inclusion for result in self.results_], self.coef_.shape)

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **_INPUT)


class GAMPRegressor(RegressorMixin, _Linear):  # type: ignore[misc]
    """Bayesian linear regression that needs no tuning: it learns the noise, and a `ScaleMixture` prior.

    prior: a prior to use as it is. With `standardize`, it describes the coefficients of standardised columns.
    max_iter, tol: those of `gamp.solve`.

    After `fit` it has `coef_`, `coef_std_`, `inclusion_probability_`, `intercept_`, `noise_var_` and `n_iter_`, in the
    units of X and y; and in `results_` the `Result` for each column of y. Those columns share one factorisation.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """A sample's weight divides its noise, so only the ratios of the weights matter. A weight of 0 drops it."""
        X, Y = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=2, **_INPUT)
        samples = self._samples(X, _arguments.array("y", dense(Y)), sample_weight)
        X, Y, counts = samples.X, samples.y, samples.as_precisions()
        shared, results = Workspace(X), []
        for column in np.ascontiguousarray(Y.reshape(len(Y), -1).T):
            centre = np.average(column, weights=counts) if self.fit_intercept else 0.0
            # A constant y has no noise but its rounding.
            power = np.average((column - centre) ** 2, weights=counts) or (EPS * (centre or 1.0)) ** 2
            channel = first_channel(float(power))
            results.append(self._solve(shared, column, channel, counts, learns_noise=True))
        self._keep(X, results, is_flat=Y.ndim == 1)
        noise = [result.channel._noise_var() for result in results]
        self.noise_var_ = noise[0] if Y.ndim == 1 else np.array(noise)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The posterior mean of y; and on request the deviation of a new y, with its noise, `noise_var_`."""
        X = self._checked(X)
        mean = np.asarray(X @ self.coef_.T + self.intercept_)
        if not return_std:
            return mean
        var = np.column_stack([spread.variance(X) for spread in self._spreads]) + self.noise_var_
        return mean, np.sqrt(var).reshape(mean.shape)


class GAMPClassifier(ClassifierMixin, _Linear):  # type: ignore[misc]
    """Bayesian logistic regression for two classes, with the arguments of `GAMPRegressor`.

    `coef_`, `coef_std_` and `inclusion_probability_` have one row, for the log-odds of `classes_[1]`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """A sample of weight w counts w times. Where the mean weight is below 1, only their ratios matter."""
        X, y = validate_data(self, X, y, **_INPUT)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if classes.size > 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {classes.size} classes; OneVsRestClassifier can"
                " wrap this estimator"
            )
        samples = self._samples(X, 1.0 * codes, sample_weight)
        X, labels, counts = samples.X, samples.y, samples.as_counts()
        if not np.ptp(labels):
            raise ValueError(f"two classes are needed, but all that counts is one class, {classes[int(labels[0])]}")
        self._keep(X, [self._solve(Workspace(X), labels, Logistic(), counts, learns_noise=False)], is_flat=False)
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Array:
        """The log-odds of `classes_[1]`, averaged over the posterior. So they lie nearer to 0 than X · coef_ + b."""
        X = self._checked(X)
        mean, var = X @ self.coef_[0] + self.intercept_[0], self._spreads[0].variance(X)
        return np.asarray(Logistic().log_evidence(mean, 1, var) - Logistic().log_evidence(mean, 0, var))

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class."""
        return np.asarray(special.expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict_log_proba(self, X: Any) -> Array:
        return np.asarray(special.log_expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict(self, X: Any) -> Array:
        """The likelier class."""
        is_second = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_second.astype(int)])
