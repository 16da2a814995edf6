"""Ways to make deliberately wrong code, each built around the real one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import theory
from gamp.internal import Array
from theory.internal import Law, rerun
from validation._ledger.authoring import Subject, in_subclass, quiet_state_evolution

_T = TypeVar("_T")
# (the true method, its arguments) to the faulty result.
Fault = Callable[..., Any]


@dataclass(frozen=True)
class Control:
    id: str
    fault: str
    caught_by: str
    subject: Subject


def planted(name: str, fault: str, subject: Subject, *claims: str) -> list[Control]:
    """One fault, and a control for each claim that must catch it. All but the first have the claim in their id."""
    ids = [f"control.{name}", *(f"control.{name}.{claim}" for claim in claims[1:])]
    return [Control(id_, fault, claim, subject) for id_, claim in zip(ids, claims, strict=True)]


def patched(target: _T, name: str, fault: Fault) -> _T:
    """A copy whose method `name` goes through `fault`."""

    def method(self: Any, *arguments: Any) -> Any:
        return fault(getattr(type(target), name).__get__(self), *arguments)

    return in_subclass(target, **{name: method})


def in_prior(name: str, fault: Fault) -> Subject:
    return Subject(prior=lambda prior: patched(prior, name, fault))


def in_channel(name: str, fault: Fault) -> Subject:
    return Subject(channel=lambda channel: patched(channel, name, fault))


in_g_in, in_g_out = partial(in_prior, "g_in"), partial(in_channel, "g_out")


def scaled(value: float, derivative: float) -> Fault:
    def fault(g: Any, *arguments: Any) -> tuple[Array, Array]:
        first, second = g(*arguments)
        return value * first, derivative * second

    return fault


def tau_r_times(factor: float) -> Subject:
    return in_g_in(lambda g, t, r, tau, *method: g(t, r, factor * tau, *method))


def onsager(factor: float) -> Subject:
    """A channel that remembers ŝ can put back any part of the Onsager term."""
    last: list[Any] = [0.0]

    def fault(g: Any, t: int, p: Array, y: Array, tau: Array, *method: Any) -> tuple[Array, Array]:
        last[0], tau_s = g(t, p + (1 - factor) * tau * (last[0] if t else 0.0), y, tau, *method)
        return last[0], tau_s

    return in_g_out(fault)


def in_recursion(name: str, fault: Fault) -> Subject:
    def state_evolution(*models: Any, iterations: int = 1000, tol: float = 0, **more: Any) -> theory.StateEvolution:
        sound = partial(quiet_state_evolution, iterations=0)(*models, **more)
        return rerun(sound, lambda recursion: patched(recursion, name, fault), iterations, tol)

    return Subject(state_evolution=state_evolution)


def with_arguments(change: Callable[..., tuple[Any, ...]]) -> Subject:
    """State evolution for other values of (prior, channel, beta, matrix_scale)."""
    return Subject(state_evolution=lambda *a, **options: quiet_state_evolution(*change(*a[:4]), *a[4:], **options))


def with_spectrum(change: Callable[[Array], Array]) -> Subject:
    def vamp_evolution(prior: Any, channel: Any, beta: float, values: Any, *rest: Any, **options: Any) -> Any:
        changed = replace(values, values=change(values.values)) if isinstance(values, Law) else change(values)
        return theory.vamp_evolution(prior, channel, beta, changed, *rest, **options)

    return Subject(vamp_evolution=vamp_evolution)


def forced(**change: Callable[[Any], float]) -> Subject:
    def fault(step: Any, *state: Any) -> Any:
        scalar = step(*state)
        return scalar._replace(**{name: value(scalar) for name, value in change.items()})

    return in_recursion("output_step", fault)


NOISIER = forced(xi_r=lambda scalar: 1.001 * scalar.xi_r)
