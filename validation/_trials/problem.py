"""What a trial draws, and who estimates it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np

from gamp import internal
from gamp.channels import Channel
from gamp.internal import FIELDS, AlgorithmName, Field, Method, PerComponent, Variances, argument, traits
from gamp.priors import Prior
from validation._trials.ensemble import Ensemble
from validation._trials.ensembles import ENSEMBLES

Start: TypeAlias = tuple[PerComponent, PerComponent] | Literal["spectral"]


@dataclass(frozen=True)
class Problem:
    """A random estimation problem, from which each trial draws a signal, a matrix and measurements.

    A problem describes the truth, and an `Estimator` describes what a solver assumes. Pass both to `simulate` to
    measure the error on random draws, or to `predict` to compute the error from theory. One draw is

        x_j ~ prior, for j = 1, …, n
        z = A x, with A of shape (m, n) and m = round(n/β)
        y_i ~ channel given z_i, for i = 1, …, m

    Parameters
    ----------
    prior : Prior
        The true distribution of the unknowns x.
    channel : Channel
        The true distribution of the measurements y, given z = A x.
    n : int
        The number of unknowns. With a variance profile, it must be a multiple of the number of block columns.
    beta : float
        β = n/m, the number of unknowns for each measurement.
    matrix : str, dict or callable, default "gaussian"
        The ensemble, which is the distribution of A. Give a built-in ensemble as text, such as "rademacher" or
        "rotation-invariant condition=100", or as a dictionary, such as `{"name": "sparse", "density": 0.1}`. The
        manual's page on experiments lists them. For an ensemble of your own, give a function; see the Notes.
    matrix_scale : float, default 1
        In a built-in ensemble, the entries of A have variance matrix_scale/m. For variance 1/n, give 1/β.
    field : {"real", "complex"}, default "real"
        Whether A is real or complex. With "complex", the entries of A are circular, which means that their phase is
        uniform, and the prior and the channel take their complex forms.

    See Also
    --------
    Estimator : What a solver assumes about the problem.
    simulate : Measure the error on random draws.
    predict : Compute the error as n → ∞.

    Notes
    -----
    An ensemble of your own is a function `matrix(rng, m, n)`, or its name as "module:function". Each trial calls it
    once.

    - `rng` is the trial's `numpy.random.Generator`. Draw every random number from it, or the trials will not repeat.
    - The function must return a matrix of shape (m, n) with finite entries: a NumPy array, a SciPy sparse array or a
      `scipy.sparse.linalg.LinearOperator`.
    - The function sets the scale of A itself. Its result is not multiplied by `matrix_scale`.
    - To pass it keyword arguments, give a dictionary such as `{"name": function, "width": 3}`.

    State evolution knows nothing about such a matrix, so `predict` gives the status "no-prediction" for it.

    Examples
    --------
    This is compressed sensing with 200 unknowns, of which a tenth are not zero, and half as many measurements:

    >>> from gamp import channels, priors
    >>> from validation import Problem, simulate
    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> Problem(sparse, noise, n=200, beta=2).m
    100

    An ensemble of your own, with uniform entries of variance 1/m. The result is GAMP's median error in dB:

    >>> def uniform(rng, m, n):
    ...     return rng.uniform(-1, 1, (m, n)) * (3 / m) ** 0.5
    >>> runs = simulate(Problem(sparse, noise, n=200, beta=2, matrix=uniform), trials=5, iterations=10, seed=0)
    >>> print(f"{runs.query('t == 10').nse_db.median():.0f} dB")
    -16 dB
    """

    prior: Prior
    channel: Channel
    n: int
    beta: float
    matrix: str | Mapping[str, Any] | Callable[..., Any] | Ensemble = "gaussian"
    matrix_scale: float = 1
    _: KW_ONLY
    field: Field = "real"

    def __post_init__(self) -> None:
        internal.require_alike(prior=self.prior, channel=self.channel)
        argument.choice("field", self.field, FIELDS)
        if self.field == "complex":
            traits.require_complex(self.channel)
            object.__setattr__(self, "prior", self.prior.as_complex())
        if self.field not in (ensemble := self.ensemble).fields:
            raise ValueError(f'{ensemble!r} has no {self.field} form: it needs field = "{ensemble.fields[0]}"')
        if isinstance(self.matrix, Mapping):
            object.__setattr__(self, "matrix", ensemble)
        object.__setattr__(self, "n", argument.integer("n", self.n, 1))
        for name in ("beta", "matrix_scale"):
            object.__setattr__(self, name, argument.number(name, getattr(self, name), "positive"))
        if not 0.5 < self.n / self.beta < 2**63:
            raise ValueError(f"n = {self.n} and beta = {self.beta} give {self.n / self.beta:.3g} measurements")
        self.prior.check_size(self.n)
        if profile := ensemble.variance_profile:
            profile.require_fit(self.m, self.n)

    @property
    def m(self) -> int:
        """The number of measurements, m = round(n/β). Under a profile it is the nearest that makes equal blocks."""
        blocks = self.ensemble.block_counts[0]
        return blocks * max(round(self.n / self.beta / blocks), 1)

    @cached_property
    def ensemble(self) -> Ensemble:
        """The distribution of A, as an object that was built from `matrix`."""
        return ENSEMBLES.build(self.matrix)


@dataclass(frozen=True)
class Estimator:
    """A named way to estimate x in an experiment: GAMP with some models and options, or a solver of your own.

    `Estimator("gamp")` is the paper's sum-product GAMP with the problem's true prior and channel. The models that an
    estimator assumes are called *postulated*. Give other models than the true ones to study the cost of a wrong
    assumption. The options mean what they mean in `gamp.solve`, but their defaults here give the plain iteration, with
    no damping, no learning and no early stop.

    Parameters
    ----------
    name : str
        The label of this estimator's rows in a table of results. The estimators of an experiment need different names.
    prior : Prior, optional
        The postulated prior. By default it is the problem's true prior.
    channel : Channel, optional
        The postulated channel. By default it is the problem's true channel.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Sum-product approximates the posterior mean of x, and max-sum looks for the posterior mode.
    variances : {"vector", "scalar"}, optional
        "vector" keeps a variance for each component (the paper's Algorithm 1), and "scalar" keeps one for all
        (Algorithm 2). The default is "vector" if the entries of A are drawn, and "scalar" if A is an operator.
    damping : float or "auto", default 0
        How much of its previous value each iterate keeps. With 0 there is no damping.
    start : tuple or "spectral", optional
        The pair (x̂(0), τ^x(0)) of the first estimate and its variance. Each is a number or an array of shape (n,).
        The default is the postulated prior's own start. If the models are symmetric, as in phase retrieval, the default
        is "spectral", which computes a first estimate from a leading eigenvector.
    learn : bool, "prior" or "channel", default False
        Which models learn their parameters by expectation-maximisation (EM); True means both. A model that is learned
        and not given starts from the data, as in `gamp.solve`, and never from the truth.
    tol : float, default 0
        The tolerance of `gamp.solve`, at which a run stops before the experiment's iterations are over.
    max_iter : int, optional
        Stop after this many iterations. It may not exceed the experiment's `iterations`, which is the default.
    solver : str or callable, default "gamp"
        "gamp" runs the algorithm of `gamp.solve`. "linear" gives the best linear estimate, and takes no models. A
        function, or its name as "module:function", is a solver of your own; see the Notes.
    options : dict, optional
        Keyword arguments for a solver of your own.
    algorithm : {"gamp", "vamp", "auto"}, default "gamp"
        The algorithm that `solver="gamp"` runs. Unlike `gamp.solve`, an estimator is GAMP by default.

    See Also
    --------
    simulate : Run estimators on random draws of a problem.
    audit : Check whether your own AMP code is right.

    Notes
    -----
    A solver of your own is a function `solver(A, y, **options)`. Each trial calls it once.

    - `A` has shape (m, n). It is a copy of the trial's dense or sparse array. If the ensemble never forms the entries,
      `A` is a `scipy.sparse.linalg.LinearOperator`.
    - `y` is a copy of the measurements, with shape (m,). The solver may overwrite its copies.
    - The function must return the estimate x̂ as finite numbers of shape (n,). Any other result is a failure of that
      run, as is an exception.
    - Set only `name`, `solver` and `options`. An experiment refuses a solver of your own that has other arguments.

    Such a solver shows no iterates. It gets one row in each trial, at the last t, with the status "returned". It has no
    prediction.

    Examples
    --------
    Compare three estimators on the same draws: GAMP with the true models, the LASSO, and ridge regression as a solver
    of your own. The true models give the lowest median error.

    >>> import numpy as np
    >>> from gamp import channels, priors
    >>> from validation import Estimator, Problem, simulate
    >>> def ridge(A, y, penalty):
    ...     return np.linalg.solve(A.T @ A + penalty * np.eye(A.shape[1]), A.T @ y)
    >>> estimators = [
    ...     Estimator("gamp"),
    ...     Estimator("lasso", prior=priors.Laplace(10), method="max-sum"),
    ...     Estimator("ridge", solver=ridge, options={"penalty": 0.1}),
    ... ]
    >>> problem = Problem(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), n=200, beta=2)
    >>> runs = simulate(problem, estimators, trials=5, iterations=10, seed=0)
    >>> for name, errors in runs.query("t == 10").groupby("estimator").nse_db:
    ...     print(f"{name}: {errors.median():.0f} dB")
    gamp: -15 dB
    lasso: -10 dB
    ridge: -3 dB
    """

    name: str
    prior: Prior | None = None
    channel: Channel | None = None
    method: Method = "sum-product"
    variances: Variances | None = None
    damping: float | Literal["auto"] = 0
    start: Start | None = None
    _: KW_ONLY
    learn: bool | Literal["prior", "channel"] = False
    tol: float = 0
    max_iter: int | None = None
    solver: str | Callable[..., Any] = "gamp"
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    algorithm: AlgorithmName = "gamp"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"an estimator's name must be text, but name = {self.name!r:.80}")
        postulates = {"prior": self.prior, "channel": self.channel}
        internal.require_alike(**{key: model for key, model in postulates.items() if model is not None})
        if not isinstance(self.learn, bool) and self.learn not in ("prior", "channel"):
            raise ValueError(f'learn must be true, false, "prior" or "channel", but learn = {self.learn!r:.80}')
        internal.Options(self.method, self.variances, self.damping, 0, self.tol, self.learn, self.start, self.algorithm)
        if self.start is not None and not isinstance(self.start, str):
            internal.checked_start(self.start, complex_ok=True)
            object.__setattr__(self, "start", tuple(self.start))
        if self.max_iter is not None:
            argument.integer("max_iter", self.max_iter, 1)
        if not isinstance(self.options, Mapping):
            raise ValueError(f"options must be a dictionary, but options = {self.options!r:.80}")


MATCHED = (Estimator("gamp"),)


def size_step(prior: Prior, ensemble: Ensemble) -> int:
    """Any multiple of this n gives whole sections, in equal blocks."""
    return ensemble.block_counts[1] * (traits.sections_of(prior) or (1,))[0]


@lru_cache(1024)
def signal_power(prior: Prior) -> float:
    """E X²."""
    mean, var = prior.moments()
    return float(np.mean(np.abs(mean) ** 2 + var))


def z_power(prior: Prior, beta: float, matrix_scale: float) -> float:
    """E Z²."""
    return matrix_scale * beta * signal_power(prior)
