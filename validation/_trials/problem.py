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
    """The truth: n unknowns from `prior`, and m = round(n/beta) measurements through `channel`.

    `matrix` is an ensemble's name, as in "gaussian" or "rotation-invariant condition=100"; a table with a name; or a
    function of (rng, m, n) that returns A. In a built-in one the entries have variance matrix_scale/m.
    `field` is that of A. If it is "complex", the entries are circular, and the models take their complex forms.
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

    @property
    def m(self) -> int:
        """The number of measurements."""
        return round(self.n / self.beta)

    @cached_property
    def ensemble(self) -> Ensemble:
        """What `matrix` stands for."""
        return ENSEMBLES.build(self.matrix)


@dataclass(frozen=True)
class Estimator:
    """GAMP with these postulated models; None stands for the true one. The options are those of `gamp.solve`.

    variances: by default "vector" (Algorithm 1) for a drawn matrix, and "scalar" (Algorithm 2) for an operator.
    start: (x̂(0), τ^x(0)) or "spectral". By default the postulated prior's own, or spectral if the models are symmetric.
    learn: a model that is learned and not given starts from the data, as in `gamp.solve`, and never from the truth.
    algorithm: "gamp", "vamp" or "auto". Unlike `gamp.solve`, an estimator is GAMP by default.
    tol, max_iter: stop before the experiment's iterations are over.
    solver: "gamp"; "linear", for the best linear estimate; or your own function of (A, y, **options) that returns x̂.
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


@lru_cache(1024)
def signal_power(prior: Prior) -> float:
    """E X²."""
    mean, var = prior.moments()
    return float(np.mean(np.abs(mean) ** 2 + var))


def z_power(prior: Prior, beta: float, matrix_scale: float) -> float:
    """E Z²."""
    return matrix_scale * beta * signal_power(prior)
