"""The mistakes that the audit can name. Each is a departure of `Variant.step`, with its words."""

import dataclasses
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from validation._audit.setting import Setting


class Mistake(NamedTuple):
    """`subject` is what the departure multiplies. `at` has a sentence for each value that has a name of its own.

    One that is `steady` counts only if its values follow a plain rule. With a free value for each iteration, it could
    mimic some other mistake.
    """

    name: str
    subject: str
    at: tuple[tuple[float, str], ...] = ()
    steady: bool = False


ONSAGER = Mistake(
    "onsager",
    "The Onsager term τ^p ŝ(t − 1) of equation (5b)",
    (
        (0, "The Onsager term is missing. In equation (5b), p̂ must be A x̂ − τ^p ŝ(t − 1)."),
        (-1, "The Onsager term has the wrong sign. In equation (5b), p̂ must be A x̂ − τ^p ŝ(t − 1)."),
    ),
)
LEVEL = Mistake("level", "The variance τ^r that g_in is given in equation (8)")
TAU_P = Mistake("tau_p", "The variance τ^p of equation (5a)")
_NO_NOISE = "A variance lacks the noise: {} must include the channel's noise variance."
_STALE = "The Onsager term is stale: it is built from {}. In equation (5b) it must be τ^p(t) ŝ(t − 1)."
_STALE_PARTS = {
    "old tau_p": "the previous iteration's variance",
    "old coefficient": "the previous iteration's coefficient",
    "old s_hat": "ŝ(t − 2)",
    "old residual": "the residual of two iterations before",
    "new tau_p": "a ŝ that mixes two iterations, the previous p̂ with the new τ^p",
}
# The quantities that codes damp together, in the notation of `variant._Damping`.
_DAMPED = (
    *("x_hat", "x_hat tau_x", "s_hat=0", "s_hat=0 tau_s", "residual=0", "residual", "residual x_hat", "r_hat"),
    *("residual=0 x_hat", "r_hat tau_r", "p_hat tau_p", "s_hat=0 x_hat", "s_hat x_hat", "s_hat=0 x_hat tau_x"),
    *("s_hat x_hat tau_x", "s_hat=0 tau_s x_hat tau_x", "s_hat=0 tau_s x_hat tau_x unshown"),
    *("s_hat=0 tau_s=0 x_hat tau_x", "s_hat tau_s x_hat tau_x", "s_hat tau_s x_bar tau_p", "s_hat=0 tau_s x_bar"),
)
_SYMBOLS = {"x_hat": "x̂", "x_bar": "x̂", "s_hat": "ŝ", "p_hat": "p̂", "r_hat": "r̂", "residual": "the residual"}
# Fitted values count as equal within this share. A value must be further than the second from 1 to be a mistake.
_SAME, _LEAST_MISTAKE = 2e-3, 0.02


def mistakes_for(setting: Setting) -> list[Mistake]:
    """Where several explain a run equally well, the first is named."""
    prior, channel = setting.models
    found = [ONSAGER]
    found += [Mistake(name, "", ((1, _STALE.format(part)),), True) for name, part in _STALE_PARTS.items()]
    found += [
        Mistake("matrix scale", "The variance that the solver assumes for the entries of A", steady=True),
        TAU_P,
        Mistake("tau_p in g_out", "The variance τ^p that g_out is given in equation (6)"),
        LEVEL,
        Mistake("tau_r in g_in", LEVEL.subject),
        Mistake("g_out", "Both ŝ and τ^s of equation (6), and so the inverse of the variance τ^r,"),
        Mistake("tau_s", "The slope τ^s of g_out in equation (6b)"),
        Mistake("step", "The step τ^r Aᵀŝ of equation (7b)"),
        Mistake("matrix", "The matrix A, which the solver takes to be on another scale,", steady=True),
        Mistake("x_hat", "The estimate that g_in returns in equation (8a)", steady=True),
        Mistake(
            "residual level",
            "",
            (
                (
                    1,
                    "The solver gives g_in the residual's mean square as its variance. For max-sum that must be τ^r of"
                    " equation (7a), or the run minimises another function. For AMP with a threshold that follows"
                    ' the residual, postulate SoftThreshold(alpha, level="residual").',
                ),
            ),
            steady=True,
        ),
    ]
    if "var" in _parameters(channel):
        lacks = _NO_NOISE.format("the τ^r that g_in is given")
        found.append(Mistake("noise in level", "The noise's part of τ^r in equation (8)", ((0, lacks),), True))
    for name in _parameters(channel):
        subject = "The noise variance" if name == "var" else f"The channel's {name}"
        at = ((0, _NO_NOISE.format("the variance in g_out, and so τ^r,")),) * (name == "var")
        found.append(Mistake(f"channel.{name}", f"{subject} in g_out", at, True))
    found += [Mistake(f"prior.{name}", f"In g_in, the prior's {name}", steady=True) for name in _parameters(prior)]
    if setting.field == "complex":
        found.append(Mistake("no conjugate", "", ((1, "Equation (7b) needs the conjugate transpose of A."),), True))
    return found + [Mistake(f"damping {names}", "", steady=True) for names in _DAMPED]


def _parameters(model: object) -> list[str]:
    slots = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return [slot.name for slot in slots if type(value := getattr(model, slot.name)) is float and value]


def is_damping(mistake: Mistake) -> bool:
    return mistake.name.startswith("damping ")


def right_value(mistake: Mistake) -> float:
    return 0.0 if is_damping(mistake) else 1.0


def same(value: float, other: float) -> bool:
    return math.isclose(value, other, rel_tol=_SAME, abs_tol=_SAME / 10)


def common_ratio(values: Sequence[float]) -> float | None:
    """Of a geometric series of at least four values."""
    if len(values) < 4 or not all(values):
        return None
    ratio = values[-1] / values[-2]
    return ratio if all(same(later / earlier, ratio) for earlier, later in pairwise(values)) else None


def sentence(mistake: Mistake, values: Sequence[float], beta: float) -> str:
    """For a value in each iteration, of which the last repeats. It is empty if no such mistake has these values."""
    *early, last = values
    named = next((text for value, text in mistake.at if same(last, value)), "")
    if is_damping(mistake):
        return _damping(mistake, last) if len(early) < 3 and _LEAST_MISTAKE < last < 1 else ""
    if not mistake.subject:
        # A stale term has no previous value at first, and codes put various things in its place.
        return named if len(early) < 3 else ""
    is_signed = mistake.name in ("onsager", "step")
    if all(abs(value - 1) <= _LEAST_MISTAKE for value in values) or (min(values) < -_SAME and not is_signed):
        return ""
    if not early:
        return named or f"{mistake.subject} is scaled by {last:.3g}.{_hint(mistake, last, beta)}"
    if ratio := common_ratio(values):
        return f"{mistake.subject} is multiplied by {ratio:.3g} in every iteration."
    if mistake.steady and len(early) > 1:
        return ""
    if mistake is ONSAGER and len(early) == 2 and same(early[1], 0) and same(last, 1):
        return "The first Onsager term is missing: the second iteration lacks τ^p ŝ(0) in equation (5b)."
    listed = ", ".join(f"{value:.3g}" for value in values)
    if mistake is TAU_P and same(early[0], 1):
        factors, hint = listed.partition(", ")[2], _hint(mistake, last, beta) * (len(early) == 1)
        return (
            f"The slope of g_in is wrong, or τ^p is computed wrongly from it. From the second iteration on, the"
            f" variance τ^x of equation (8b) enters (5a) scaled by {factors}.{hint}"
        )
    hint = " Check the slope of your denoiser." * ("Onsager" in mistake.subject)
    return f"{mistake.subject} is scaled by {listed} in iterations 1 to {len(values)}.{hint}"


def _hint(mistake: Mistake, factor: float, beta: float) -> str:
    # A model's parameter has nothing to do with β, even if it is halved at β = 2.
    if same(beta, 1) or "." in mistake.name:
        return ""
    if mistake.name == "matrix scale" and same(factor * beta, 1):
        return " The solver expects A on another scale, with entries of variance 1/n. Give matrix_scale = 1/beta."
    if same(factor * beta**2, 1) or same(factor, beta**2):
        return " Check whether you wrote β in place of 1/β, or the reverse. Here β is n/m."
    if same(factor * beta, 1) or same(factor, beta):
        return " Check whether you mixed up n and m in a division, or expect A on another scale."
    return " The solver expects A on another scale: see matrix_scale." * (mistake.name == "matrix scale")


def _damping(mistake: Mistake, share: float) -> str:
    names = [word.removesuffix("=0") for word in mistake.name.split()[1:] if word != "unshown"]
    listed = ", ".join(_SYMBOLS.get(name, name.replace("tau_", "τ^")) for name in names)
    return (
        f"The solver uses damping: each step keeps {share:.3g} of the previous {' and '.join(listed.rsplit(', ', 1))}."
        " Damping changes the path, but no fixed point. If you intend it, give damped=True or --damped."
    )
