"""Correct models of a user pass their check, and each common mistake is reported by name."""

import inspect
import re

import numpy as np
import pytest
from scipy import stats

import validation
from examples import literature
from gamp import channels, priors

TEN = {
    name: value() if callable(value) else value
    for name, value in vars(literature).items()
    if name[0] != "_" and not inspect.ismodule(value)
}


def check(model):
    return (validation.check_prior if isinstance(model, priors.Prior) else validation.check_channel)(
        model, draws=20_000
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", TEN)
def test_models_from_the_literature_pass(name):
    assert (result := check(TEN[name])).passed, result


@pytest.mark.slow
@pytest.mark.parametrize("law", [stats.t(2.5), stats.beta(2, 0.5), stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3]))()])
def test_heavy_tails_poles_and_steps_pass(law):
    assert (result := check(priors.from_scipy(law))).passed, result


def test_closed_forms_with_an_atom_need_no_private_flag():
    inner = priors.BernoulliGaussian(0.1)
    hooks = {name: staticmethod(getattr(inner, name)) for name in ("atoms", "log_density", "integrate", "sample")}
    assert (result := check(type("Forwarding", (priors.Prior,), hooks)())).passed, result


def normal(y, z):
    return stats.norm.logpdf(y, z)


def flipped(edge, total=1.0, **options):
    def sampler(rng, z):
        return np.where((z > edge) == (rng.random(z.shape) < 0.9), 1, -1)

    return channels.FromLogLikelihood(
        lambda y, z: np.log(total * np.where(y * (z - edge) > 0, 0.9, 0.1)), sampler, [-1, 1], **options
    )


@pytest.mark.parametrize(
    ("model", "line", "words"),
    [
        (
            channels.FromLogLikelihood(normal, lambda rng, z: rng.normal(z, 1.2)),
            "sampler against likelihood",
            "but the likelihood gives",
        ),
        (flipped(0, total=1.01), "normalisation", "the likelihood gives 1.01, but it should be 1 "),
        (
            channels.FromLogLikelihood(lambda y, z: normal(y, z) + 1, lambda rng, z: rng.normal(z)),
            "normalisation",
            "2.718",
        ),
        (flipped(0.37), "jumps are listed", "unlisted jump at z = 0.37,"),
        (priors.FromLogDensity(lambda x: -(x**2) / 2 - (x > 0.7)), "jumps are listed", "unlisted jump at x = 0.7."),
    ],
)
def test_a_mistake_is_reported_by_name(model, line, words):
    failed = check(model).table.query("status == 'failed'").set_index("identity").detail
    assert words in failed[line]
    assert set(failed.index) & {"sampler against likelihood", "normalisation", "jumps are listed"} == {line}


def test_each_line_names_a_claim_of_the_ledger():
    results = [check(flipped(0.37, points=lambda y: [0.37])), check(priors.FromLogDensity(lambda x: -abs(x - 0.3)))]
    assert all(results)
    assert {claim for result in results for claim in result.table.claim} <= {claim.id for claim in validation.claims()}
    assert all(
        "α = 1" in repr(result) and not re.search("Legendre|score|evidence", repr(result).replace(".score", ""))
        for result in results
    )
