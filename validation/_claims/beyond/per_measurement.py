"""Channels with a threshold, a weight or a noise variance for each measurement."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gamp import channels
from gamp.internal import METHODS, Array, traits
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support import formulas
from validation._claims.support.built_ins import each_channel_spec, has_noise
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import SEEDS, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all

_ROWS = 4


@for_all(share=0.2, base=each_channel_spec(has_noise, noise=decades(-2, 0)), seed=SEEDS)
def rows(subject: Subject, base: Spec, seed: int) -> Iterator[Comparison]:
    """One weight is 1, and one τ^p is 0 where the channel allows that: each has a path of its own."""
    rng, plain = np.random.default_rng(seed), channels.from_spec(base)
    thresholds, weights = rng.uniform(-1, 1, _ROWS), np.append(10 ** rng.uniform(-0.7, 0.7, _ROWS - 1), 1)
    varies = traits.may_vary(plain) and not plain.sharp
    specs = [base | {"var": base["var"] * k} if varies else base for k in rng.uniform(0.3, 3, _ROWS)]
    inner = channels.from_spec(base | {"var": [spec["var"] for spec in specs]}) if varies else plain
    z, tau = rng.uniform(-1, 1, _ROWS), rng.uniform(0.1, 1, _ROWS) * (np.arange(_ROWS) >= (not plain.sharp))
    shifted, p = subject.channel(channels.Shifted(inner, thresholds)), z + 0.3 * rng.standard_normal(_ROWS)
    y = shifted.sample(np.random.default_rng(seed), z)
    yield close("rows", y, inner.sample(np.random.default_rng(seed), z - thresholds), 1e-12, 1.0, quantity="a draw")

    singly = list(zip(specs, y[:, None], thresholds, weights[:, None], strict=True))
    likelihoods = [
        formulas.formula(formulas.CHANNELS, **spec)(y_i, z[[i]] - c) for i, (spec, y_i, c, _) in enumerate(singly)
    ]
    expected = weights * np.log(np.ravel(likelihoods).astype(float))
    weighted = [channels.Weighted(channels.from_spec(spec), weight) for spec, _, _, weight in singly]

    def alone(name: str, *method: Any) -> Array:
        return np.hstack(
            [_call(one, name, p[[i]] - thresholds[i], y[[i]], tau[[i]], *method) for i, one in enumerate(weighted)]
        )

    answers: dict[tuple[str, ...], Array] = {("g_out", method): alone("g_out", method) for method in METHODS}
    answers |= {(name,): alone(name) + np.array([thresholds, 0 * z]) for name in ("posterior", "mode")}
    answers |= {("log_evidence",): alone("log_evidence")}
    for where, channel in {
        "weights outside": channels.Weighted(channels.Shifted(inner, thresholds), weights),
        "thresholds outside": channels.Shifted(channels.Weighted(inner, weights), thresholds),
    }.items():
        tested = subject.channel(channel)
        yield close("rows", tested.log_likelihood(y, z), expected, 1e-9, 1.0, where, quantity="log-likelihood")
        for (name, *method), answer in answers.items():
            found = _call(tested, name, p, y, tau, *method)
            yield close("rows", found, answer, 10 * ACCURACY, 1.0, where, quantity=" ".join([*method, name]))


def _call(channel: channels.Channel, name: str, *arguments: Any) -> Array:
    return np.array(channel.g_out(0, *arguments) if name == "g_out" else getattr(channel, name)(*arguments))


CLAIMS = (
    beyond_paper(
        "definition.per-measurement",
        "With a weight, a threshold and, where it may have one, a variance for each measurement, every named channel"
        " has the documented likelihood, and treats each measurement as it would alone.",
        ("Weighted and Shifted, nested in both orders", "the formula, and a channel for each measurement"),
        "1e-9 in the log-likelihood, and 1e-5 in the estimates, relative beyond 1",
        rows.check("rows"),
    ),
)
