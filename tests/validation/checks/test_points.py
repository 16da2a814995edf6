"""A point remembers what it has computed, and still asks the model in both forms."""

from collections import Counter

import numpy as np
import pytest

from gamp import priors
from validation._checks import brute_force, estimators
from validation._checks.comparison import worst
from validation._checks.estimators import Point
from validation._claims.controls.faults import patched


def comparisons(prior, method):
    identities = estimators.identities(method, is_prior=True)
    return [[one for check in identities for one in check(form)] for form in Point(prior, 1.3, 0.4).both_forms()]


@pytest.mark.parametrize("method", ["sum-product", "max-sum"])
def test_nothing_is_computed_twice(method, monkeypatch):
    def g_in(g, t, r, tau, method):
        calls[r.tobytes(), np.ndim(tau)] += 1
        return g(t, r, tau, method)

    def peaks(*arguments):
        calls["peaks"] += 1
        return search(*arguments)

    calls, search = Counter(), brute_force.peaks
    monkeypatch.setattr(brute_force, "peaks", peaks)
    comparisons(patched(priors.Gaussian(), "g_in", g_in), method)
    assert set(calls.values()) == {1}


def test_a_fault_in_one_form_shows_in_that_form():
    faulty = patched(priors.Gaussian(), "g_in", lambda g, t, r, tau, method: g(t, r, tau + np.ndim(tau), method))
    assert [worst(made).excess > 1 for made in comparisons(faulty, "sum-product")] == [False, True]
