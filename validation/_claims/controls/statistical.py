"""Faults that the statistical claims must catch."""

from dataclasses import replace
from typing import Any

import numpy as np

import theory
from gamp.internal import Array
from validation._claims.controls.faults import onsager, planted, with_arguments, with_spectrum
from validation._ledger.authoring import Subject


def _equal(values: Array) -> Array:
    return np.sqrt([np.mean(values**2)])


def _late(*models: Any, **options: Any) -> theory.StateEvolution:
    sound = theory.state_evolution(*models, **options)
    return replace(sound, table=sound.table.assign(**sound.table.filter(like=".").shift().bfill()))


CONTROLS = (
    *planted("no-onsager", "No Onsager term in (5b)", onsager(0), "claim-1.singular"),
    *planted("onsager-sign", "The Onsager term is added", onsager(-1), "limit.belief-propagation"),
    *planted(
        "vamp-spread", "VAMP's theory takes all singular values for equal", with_spectrum(_equal), "vamp.evolution"
    ),
    *planted(
        "complex-noise",
        "State evolution gives each part of z the whole noise",
        with_arguments(lambda p, c, b, s: (p, c.with_noise(2 * c.var), b, s)),
        "complex.evolution",
    ),
    *planted(
        "complex-spread",
        "Complex VAMP's theory takes A for half as large",
        with_spectrum(lambda s: s / 2),
        "complex.vamp",
    ),
    *planted(
        "learning-late",
        "The predicted parameters are a step behind",
        Subject(state_evolution=_late),
        "learning.evolution",
    ),
)
