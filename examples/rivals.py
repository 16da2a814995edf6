"""A solver from elsewhere, for lasso.toml."""

from sklearn.linear_model import Lasso


def lasso(A, y, penalty):
    """The minimiser of ½‖y − A x‖² + penalty ‖x‖₁. scikit-learn divides the first term by m."""
    return Lasso(penalty / len(y), fit_intercept=False, tol=1e-6, max_iter=100_000).fit(A, y).coef_
