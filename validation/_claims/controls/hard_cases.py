"""Faults that the claims on the theory's hard cases must catch."""

from typing import Any

import theory
from validation._claims.controls.faults import in_g_out, in_recursion, planted, scaled
from validation._ledger.authoring import Subject, quiet_state_evolution


def _error_at_least(floor: float) -> Subject:
    def fault(step: Any, *state: Any) -> Any:
        k_x = step(*state)
        return k_x._replace(mse=max(k_x.mse, floor), tau_x=max(k_x.tau_x, floor))

    return in_recursion("input_step", fault)


def _free_energy_at_floor(prior: Any, channel: Any, beta: float, mse: Any) -> Any:
    return theory.free_energy(prior, channel, beta, 1e-8)


CONTROLS = (
    *planted(
        "never-exact",
        "state evolution never takes an error for 0",
        in_recursion("exact", lambda *_: None),
        "closed-form.recovery",
    ),
    *planted("error-floor", "the predicted error stops at 1e-16", _error_at_least(1e-16), "closed-form.weak-noise"),
    *planted(
        "free-energy-floor",
        "the free energy is taken at an error of 1e-8, in place of a smaller one",
        Subject.replacing(theory.free_energy, _free_energy_at_floor),
        "closed-form.noiseless-landscape",
    ),
    *planted(
        "steeper-own-channel",
        "a user's channel has a τ^s that is 0.1% too large",
        in_g_out(scaled(1, 1.001)),
        "equivalence.own-edges",
    ),
    *planted(
        "early-convergence",
        "state evolution takes every step for one that changes nothing",
        in_recursion("change", lambda *_: (0.0, False)),
        "closed-form.statuses",
    ),
    *planted(
        "jumps-unseen",
        "state evolution does not look for jumps",
        Subject(state_evolution=lambda *a, **options: quiet_state_evolution(*a, **options | {"on_jump": "ignore"})),
        "closed-form.assumptions",
    ),
)
