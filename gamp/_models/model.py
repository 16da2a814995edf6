"""The base of priors and channels: an immutable value with checked parameters."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from gamp import _arguments
from gamp._arguments import Domain


class UndefinedError(ValueError):
    """The model has no such part: no density, no sampler, no variance, or no max-sum estimate."""


class Model:
    """Built-in models are frozen dataclasses. Two are equal when their class and parameters are."""

    supports_complex: ClassVar[bool] = False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and type(self) is type(other) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays come back writable.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)

    def check_learnable(self) -> None:
        """Raise unless `learned` can estimate this model's parameters."""
        raise UndefinedError(
            f"the parameters of {self!r:.80} cannot be learned: EM is for Gaussian, Bernoulli-Gaussian and mixture"
            " priors that are the same for all components, and for AWGN with a positive variance"
        )

    def _key(self) -> tuple[Any, ...]:
        if not dataclasses.is_dataclass(self):
            return (id(self),)
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return tuple(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values)

    def _keep_number(self, name: str, domain: Domain = "finite") -> None:
        object.__setattr__(self, name, _arguments.number(name, getattr(self, name), domain))

    def _keep_list(self, name: str, domain: Domain = "finite", *, complex_ok: bool = False) -> None:
        values = np.atleast_1d(_arguments.array(name, getattr(self, name), domain, complex_ok=complex_ok))
        if values.ndim != 1 or not values.size:
            raise ValueError(f"{name} must be a list of numbers, but it has shape {values.shape}")
        object.__setattr__(self, name, tuple(values.tolist()))

    def _keep_probabilities(self, name: str, *partners: str) -> None:
        """Keep a list that sums to 1, with as many entries as each of the lists `partners`."""
        self._keep_list(name, "in [0, 1]")
        values = getattr(self, name)
        if abs(sum(values) - 1) > 1e-9:
            raise ValueError(f"{name} must sum to 1, but {name} = {list(values)} sums to {sum(values)!r}")
        for partner in partners:
            if (count := len(getattr(self, partner))) != len(values):
                raise ValueError(f"{partner} has {count} entries, but {name} has {len(values)}")

    def _keep_function(self, name: str, *, optional: bool = False) -> None:
        function = getattr(self, name)
        if not callable(function) and not (optional and function is None):
            raise ValueError(f"{name} must be a function, but {name} = {function!r:.80}")
