"""The parameters at which each built-in model is tried, as strategies for its spec.

A parameter takes its model's own range, or else the range for its name, or else one around its default.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from gamp.internal import CHANNEL_REGISTRY, NESTED_MODELS, PRIOR_REGISTRY
from validation._claims.support.strategies import between, decades
from validation._ledger.authoring import Strategy

Spec = dict[str, Any]

# The priors that have no real form.
COMPLEX_PRIORS = ("complex-laplace", "psk", "qam")

_MEANS, _RHOS = between(-2, 2), decades(-3, 0)


def _normalised(weights: Sequence[float]) -> list[float]:
    return [weight / sum(weights) for weight in weights]


def _levels(most: int) -> Strategy:
    """Increasing values, from 0.01 to 3 apart."""
    gaps = st.lists(decades(-2, 0.5), min_size=1, max_size=most - 1)
    return st.builds(lambda first, gaps: (first + np.cumsum([0, *gaps])).tolist(), between(-2, 1), gaps)


@st.composite
def _discrete(draw: st.DrawFn) -> Spec:
    values = draw(_levels(4))
    return {"values": values, "probs": _normalised([draw(decades(-3, 0)) for _ in values])}


@st.composite
def _mixture(draw: st.DrawFn) -> Spec:
    means = draw(_levels(3))
    weights = _normalised([draw(decades(-3, 0)) for _ in means])
    return {"weights": weights, "means": means, "variances": [draw(decades(-4, 1)) for _ in means]}


_BOUNDED = st.builds(lambda lower, width: {"lower": lower, "upper": lower + width}, _MEANS, decades(-2, 1))
_UNBOUNDED = st.sampled_from([-np.inf, 0.0]).map(lambda lower: {"lower": lower, "upper": np.inf})

_CENSORED = _MEANS.map(lambda end: {"lower": end, "upper": np.inf}) | _MEANS.map(
    lambda end: {"lower": -np.inf, "upper": end}
)

_BY_MODEL: dict[str, Strategy] = {
    "clipped": _BOUNDED | _CENSORED,
    "discrete": _discrete(),
    "flat": _BOUNDED | _UNBOUNDED,
    "gaussian-mixture": _mixture(),
    "non-negative": st.fixed_dictionaries({"rho": st.just(1.0) | _RHOS}),
    "psk": st.fixed_dictionaries({"order": st.integers(2, 16)}),
    "qam": st.fixed_dictionaries({"order": st.sampled_from([4, 9, 16, 64])}),
    "scale-mixture": st.fixed_dictionaries({"spread": between(0, 2), "anchor": decades(-1, 2)}),
    # The claims about every prior are the paper's, in which g_in is called with τ^r.
    "soft-threshold": st.just({"level": "variance"}),
    "spike-slab": st.fixed_dictionaries({"rho": _RHOS | st.just(1.0)}),
    "poisson": st.fixed_dictionaries({"gain": decades(-1, 0), "offset": between(-2, 4)}),
}
_OF_PRIORS: dict[str, Strategy] = {
    "alpha": between(0, 3),
    "mean": _MEANS,
    "rate": decades(-1, 2),
    "rho": _RHOS,
    "scale": decades(-1, 1),
    "shape": between(0.5, 4),
    "shift": _MEANS,
    "var": decades(-2, 2),
}
_OF_CHANNELS: dict[str, Strategy] = {
    "a": decades(-2, 2),
    "edges": _levels(4),
    "f": st.sampled_from(["tanh", "sigmoid", "arctan", "relu"]),
    "gain": decades(-1, 1),
    "offset": _MEANS,
    "outlier_var": decades(0, 2),
    "rho": decades(-3, -0.5),
}


def defaults(model: type) -> dict[str, Any]:
    """The default of each parameter that has one."""
    slots = inspect.signature(model).parameters.values()
    return {slot.name: slot.default for slot in slots if slot.default is not slot.empty}


def prior_specs(*, also_complex: bool = False) -> dict[str, Strategy]:
    """For each separable prior in the registry. One that is built on another takes any that is not."""
    models = {
        name: model
        for name, model in PRIOR_REGISTRY.models.items()
        if model.separable is not False and (also_complex or name not in COMPLEX_PRIORS)
    }
    plain = {
        name: _specs(name, model, _OF_PRIORS)
        for name, model in models.items()
        if not inspect.signature(model).parameters.keys() & NESTED_MODELS
    }
    # A slab is a real distribution.
    slabs = [specs for name, specs in plain.items() if name not in (*COMPLEX_PRIORS, "flat", "soft-threshold")]
    slabs.append(_BOUNDED.map(lambda ends: {"name": "flat", **ends}))
    inner = {"base": st.one_of(list(plain.values())), "slab": st.one_of(slabs)}
    return {name: _specs(name, model, _OF_PRIORS | inner) for name, model in models.items()}


def channel_specs(noise: Strategy) -> dict[str, Strategy]:
    """For each name in the registry, with `var` from `noise`; and also 0, where that is its default."""
    found = {}
    for name, model in CHANNEL_REGISTRY.models.items():
        variances = st.just(0.0) | noise if defaults(model).get("var") == 0 else noise
        found[name] = _specs(name, model, _OF_CHANNELS | {"var": variances})
    return found


def _specs(name: str, model: type, by_name: Mapping[str, Strategy]) -> Strategy:
    parameters = inspect.signature(model).parameters

    @st.composite
    def specs(draw: st.DrawFn) -> Spec:
        spec = {"name": name, **draw(_BY_MODEL.get(name, st.just({})))}
        for key, slot in parameters.items():
            if key not in spec:
                spec[key] = draw(by_name[key] if key in by_name else _around_default(name, slot))
        return spec

    return specs()


def _around_default(name: str, slot: inspect.Parameter) -> Strategy:
    if not isinstance(slot.default, float) or not np.isfinite(slot.default):
        raise LookupError(f"the built-in {name!r} needs a range for its parameter {slot.name!r}, in {__name__}")
    return decades(-1, 1).map(lambda factor: factor * slot.default) if slot.default else between(0, 1)
