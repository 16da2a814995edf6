"""Estimators for scikit-learn that fit by `gamp.solve`.

`GAMPRegressor` and `GAMPClassifier` learn their prior from the data, so they have no penalty to tune. They work in
scikit-learn's pipelines and in its cross-validation. This module needs scikit-learn 1.6 or later, which the extra
"sklearn" installs.
"""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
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
        groups = [result.groups for result in results]
        self.groups_ = groups[0] if is_flat or is_classifier(self) else groups
        self._spreads = [Spread.of(X, result, intercept=self.fit_intercept) for result in results]

    @property
    def inclusion_probability_(self) -> Array:
        """The posterior probability that each coefficient is not 0, as an array of the shape of `coef_`."""
        check_is_fitted(self)
        return np.reshape([result.inclusion for result in self.results_], self.coef_.shape)

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **_INPUT)


class GAMPRegressor(RegressorMixin, _Linear):  # type: ignore[misc]
    """Bayesian linear regression that needs no tuning.

    The model is

        y = X w + b + N(0, noise_var)

    The estimator learns the noise variance, and a `ScaleMixture` prior for the coefficients w, which suits sparse and
    dense coefficients alike. It returns their approximate posterior means, with error bars.

    Parameters
    ----------
    prior : Prior, optional
        A prior to use as it is, in place of the learned one. With `standardize`, it describes the coefficients of the
        standardised columns.
    fit_intercept : bool, default True
        Whether to fit the constant b.
    standardize : bool, default True
        Whether to scale the columns of X to one size for the fit. The results are in the units of X and y either way.
    max_iter : int, default 5000
        The greatest number of iterations.
    tol : float, default 1e-6
        The relative change at which to stop, as in `gamp.solve`.

    Attributes
    ----------
    coef_ : array of shape (n_features,) or (n_targets, n_features)
        The posterior mean of each coefficient. The second shape is for a y with columns.
    coef_std_ : array of the shape of `coef_`
        The posterior standard deviation of each coefficient.
    intercept_ : float or array of shape (n_targets,)
        The constant b.
    noise_var_ : float or array of shape (n_targets,)
        The learned noise variance, for a sample of mean weight.
    groups_ : tuple of Group, or a list with one such tuple for each target
        The groups of features that are identical or nearly so, each with the probability that some member matters.
    n_iter_ : int
        The number of iterations of the longest run.
    results_ : list of Result
        The result of `gamp.solve` for each column of y. The columns share one factorisation of X.

    Examples
    --------
    Only the first two of 20 features matter. The fit finds their coefficients, 3 and −2, and says that no other is
    likely to count.

    >>> import numpy as np
    >>> from gamp.sklearn import GAMPRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 20))
    >>> y = 3 * X[:, 0] - 2 * X[:, 1] + 5 + 0.5 * rng.standard_normal(100)
    >>> model = GAMPRegressor().fit(X, y)
    >>> print(model.coef_[:2].round(1), f"{model.intercept_:.1f}", np.flatnonzero(model.inclusion_probability_ > 0.5))
    [ 3.  -2.1] 5.0 [0 1]
    >>> mean, std = model.predict(np.ones((1, 20)), return_std=True)
    >>> print(f"{mean[0]:.1f} ± {std[0]:.1f}")
    5.9 ± 0.5
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the coefficients, the noise variance and the prior.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features of at least two samples.
        y : array of shape (n_samples,) or (n_samples, n_targets)
            The responses. Each column is fitted by itself.
        sample_weight : array of shape (n_samples,), optional
            A sample's weight divides its noise variance, so only the ratios of the weights matter. A weight of 0 drops
            the sample.

        Returns
        -------
        GAMPRegressor
            This estimator, fitted.
        """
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
        """Predict the response of each sample.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.
        return_std : bool, default False
            Whether to return the standard deviations too.

        Returns
        -------
        mean : array of shape (n_samples,) or (n_samples, n_targets)
            The posterior mean of y.
        std : array of the same shape
            Only with `return_std`: the standard deviation of a fresh measurement of y. It includes both the doubt about
            the coefficients and the noise, `noise_var_`.
        """
        X = self._checked(X)
        mean = np.asarray(X @ self.coef_.T + self.intercept_)
        if not return_std:
            return mean
        var = np.column_stack([spread.variance(X) for spread in self._spreads]) + self.noise_var_
        return mean, np.sqrt(var).reshape(mean.shape)


class GAMPClassifier(ClassifierMixin, _Linear):  # type: ignore[misc]
    """Bayesian logistic regression for two classes that needs no tuning.

    The model is

        P(y = classes_[1]) = 1/(1 + exp(−(X w + b)))

    The estimator learns a `ScaleMixture` prior for the coefficients w, which suits sparse and dense coefficients alike.
    Its predictions allow for the doubt that remains about w. For more than two classes, wrap it in scikit-learn's
    `OneVsRestClassifier`.

    Parameters
    ----------
    prior : Prior, optional
        A prior to use as it is, in place of the learned one. With `standardize`, it describes the coefficients of the
        standardised columns.
    fit_intercept : bool, default True
        Whether to fit the constant b.
    standardize : bool, default True
        Whether to scale the columns of X to one size for the fit. The results are in the units of X either way.
    max_iter : int, default 5000
        The greatest number of iterations.
    tol : float, default 1e-6
        The relative change at which to stop, as in `gamp.solve`.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The two labels, in sorted order.
    coef_ : array of shape (1, n_features)
        The posterior mean of each coefficient, in the log-odds of `classes_[1]`.
    coef_std_ : array of shape (1, n_features)
        The posterior standard deviation of each coefficient.
    intercept_ : array of shape (1,)
        The constant b.
    groups_ : tuple of Group
        The groups of features that are identical or nearly so, each with the probability that some member matters.
    n_iter_ : int
        The number of iterations.
    results_ : list of Result
        A list that holds the one result of `gamp.solve`.

    Examples
    --------
    Only the first of 10 features decides the label. The fit selects that feature, and its probability of "yes" rises
    with it.

    >>> import numpy as np
    >>> from gamp.sklearn import GAMPClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 10))
    >>> y = np.where(3 * X[:, 0] + rng.logistic(size=200) > 0, "yes", "no")
    >>> model = GAMPClassifier().fit(X, y)
    >>> print(np.flatnonzero(model.inclusion_probability_[0] > 0.5))
    [0]
    >>> fresh = np.zeros((2, 10))
    >>> fresh[:, 0] = [-1, 1]
    >>> print(model.predict(fresh), model.predict_proba(fresh)[:, 1].round(2))
    ['no' 'yes'] [0.03 0.96]
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the coefficients and the prior.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.
        y : array of shape (n_samples,)
            The labels, which take exactly two values.
        sample_weight : array of shape (n_samples,), optional
            A sample of weight w counts w times, so a weight of 0 drops it. If the mean weight is below 1, only the
            ratios of the weights matter.

        Returns
        -------
        GAMPClassifier
            This estimator, fitted.
        """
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
        """Return the log-odds of `classes_[1]` for each sample.

        The probabilities are averaged over the posterior of the coefficients. The log-odds therefore lie nearer to 0
        than X w + b does for the fitted `coef_` and `intercept_`.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        array of shape (n_samples,)
            The log-odds. A positive value predicts `classes_[1]`.
        """
        X = self._checked(X)
        mean, var = X @ self.coef_[0] + self.intercept_[0], self._spreads[0].variance(X)
        return np.asarray(Logistic().log_evidence(mean, 1, var) - Logistic().log_evidence(mean, 0, var))

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class, averaged over the posterior of the coefficients.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        array of shape (n_samples, 2)
            The probabilities, with the columns in the order of `classes_`.
        """
        return np.asarray(special.expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithms of the probabilities that `predict_proba` gives.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        array of shape (n_samples, 2)
            The log-probabilities, with the columns in the order of `classes_`.
        """
        return np.asarray(special.log_expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict(self, X: Any) -> Array:
        """Predict the likelier class of each sample.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        array of shape (n_samples,)
            Labels from `classes_`.
        """
        is_second = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_second.astype(int)])
