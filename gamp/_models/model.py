"""The base of priors and channels: an immutable value with checked parameters."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any, ClassVar, Self

import numpy as np

from gamp import _arguments
from gamp._arguments import Domain
from gamp._models.hooks import Shaping, shape_hooks
from gamp._types import Array

# The methods through which g_in and g_out follow from a density.
_ESTIMATION = frozenset({"g_in", "g_out", "posterior", "mode", "integrate", "maximize", "_tilt"})


class UndefinedError(ValueError):
    """Raised when a model lacks the part that was asked for.

    The part may be a density, a sampler, a variance or a max-sum estimate. The message says which. This exception is a
    kind of ValueError.

    Examples
    --------
    A flat prior without bounds is no probability distribution, so it has no mean or variance.

    >>> import gamp
    >>> try:
    ...     gamp.priors.Flat().moments()
    ... except gamp.UndefinedError as error:
    ...     print(error)
    Flat(lower=-inf, upper=inf) is not a distribution, so it can be a postulate but not the truth
    """


class Model:
    """Built-in models are frozen dataclasses. Two are equal when their class and parameters are."""

    supports_complex: ClassVar[bool] = False
    #: Whether g_in or g_out treats each component by itself. Set it to False in a subclass that couples them.
    separable: ClassVar[bool] = True
    # The parameters that expectation-maximisation estimates.
    _learned_fields: ClassVar[tuple[str, ...]] = ()
    # Parameters that may be arrays with one entry for each component.
    _component_fields: ClassVar[tuple[str, ...]] = ()
    # Whether the density or the likelihood is log-concave, so that the maximiser of max-sum moves continuously.
    _is_log_concave: ClassVar[bool] = False
    # Whether it is made from a user's function, and takes the `points` at which that jumps.
    _takes_points: ClassVar[bool] = False
    # Whether a table of its density or likelihood may stand in for quadrature. The witnesses of those tables say no.
    _is_tabulated: ClassVar[bool] = True
    # For each method that returns places, how to give a user's result the one shape that all code expects.
    _hook_shapes: ClassVar[Mapping[str, Shaping]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("gamp."):
            shape_hooks(cls, cls._hook_shapes)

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

    @property
    def _count(self) -> int | None:
        """The number of components if parameters differ between them, else None."""
        columns = self._varying().values()
        return len(next(iter(columns))) if columns else None

    @property
    def _is_built_in(self) -> bool:
        return type(self).__module__.startswith("gamp.")

    @property
    def _is_standard(self) -> bool:
        """Whether g_in or g_out is this package's own computation of Table I, for whatever density it is given."""
        return self._is_built_in or not self._replaces(_ESTIMATION)

    def _replaces(self, methods: Iterable[str], after: str = "") -> bool:
        """Whether a user's class defines one of these; if `after` is given, a subclass of the one that defines that."""
        bases = takewhile(lambda base: after not in vars(base), type(self).__mro__)
        return any(name in vars(base) for base in bases if not base.__module__.startswith("gamp.") for name in methods)

    def check_learnable(self) -> None:
        """Check that `learned` can estimate this model's parameters.

        Raises
        ------
        UndefinedError
            If it cannot. The message gives the reason.
        """
        if reason := self._why_not_learnable():
            raise UndefinedError(f"the parameters of {self!r:.80} cannot be learned: {reason}")

    def _why_not_learnable(self) -> str:
        return "" if self._learned_fields else "it has none that EM can estimate; docs/data.md lists the models that do"

    def _no_complex_form(self) -> UndefinedError:
        return UndefinedError(f"{self!r:.80} has no complex form: it is for real data only")

    def _key(self) -> tuple[Any, ...]:
        if not dataclasses.is_dataclass(self):
            return (id(self),)
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return tuple(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values)

    def _varying(self) -> dict[str, Array]:
        return {name: value for name in self._component_fields if isinstance(value := getattr(self, name), np.ndarray)}

    def _take(self, index: Array | slice) -> Self:
        """The model of the components `index`, with parameters in the shape of `index`."""
        varying = self._varying()
        return self._with(**{name: value[index] for name, value in varying.items()}) if varying else self

    def _component(self, index: int) -> Self:
        """The model of one component, with plain numbers as its parameters."""
        varying = self._varying()
        return self._with(**{name: value[index].item() for name, value in varying.items()}) if varying else self

    def _with(self, **parameters: Any) -> Self:
        """A copy with these parameters, which are not checked."""
        changed = copy.copy(self)
        changed.__dict__.update(parameters)
        return changed

    def _keep_components(self, **domains: Domain) -> None:
        for name, domain in domains.items():
            complex_ok = self.supports_complex and domain == "finite"
            values = _arguments.array(name, getattr(self, name), domain, complex_ok=complex_ok).copy()
            if values.ndim > 1 or not values.size:
                raise ValueError(f"{name} must be a number or a vector, but it has shape {values.shape}")
            values.flags.writeable = False
            object.__setattr__(self, name, values if values.ndim else values.item())
        lengths = {name: len(values) for name, values in self._varying().items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"parameters that differ by component must have one length, but have {lengths}")

    def _keep_number(self, name: str, domain: Domain = "finite", *, complex_ok: bool = False) -> None:
        if complex_ok and isinstance(value := getattr(self, name), complex | np.complexfloating):
            object.__setattr__(self, name, _arguments.array(name, value, domain, complex_ok=True).item())
        else:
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
