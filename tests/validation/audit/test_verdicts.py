"""Right solvers hold with their conventions named, and wrong ones fail at the right step for the right reason."""

from functools import partial

import numpy as np
import pytest

import validation
from gamp import channels, priors, reference
from tests.validation.audit import solvers
from tests.validation.audit.solvers import RIGHT, SPARSE, WRONG
from validation._audit import setting
from validation._audit.setting import SMALL, Setting, drawn_cases
from validation._audit.variant import Variant
from validation._audit.words import references

audit = partial(validation.audit, progress=False)
USUAL_ENTRIES = setting._ENTRIES


@pytest.mark.parametrize(
    "name", ["algorithm-2", "counts-the-start", "single-column", "early-stop", "noiseless", "damped"]
)
def test_a_right_solver_holds(name):
    example = RIGHT[name]
    assert example.surprises(found := audit(example.solver, **example.setting), "holds") == [], found
    assert found


@pytest.mark.parametrize("name", ["start-and-onsager", "time-index", "no-noise", "damping", "threshold-20%"])
def test_a_wrong_solver_fails(name):
    example = WRONG[name]
    assert example.surprises(found := audit(example.solver, **example.setting), "fails") == [], found
    assert not found


@pytest.mark.parametrize(("example", "verdict"), [(RIGHT["quartiles"], "holds"), (WRONG["quartiles-onsager"], "fails")])
def test_a_variant_that_is_not_recognised_is_judged_by_its_two_sizes(example, verdict, monkeypatch):
    monkeypatch.setattr(setting, "_ENTRIES", USUAL_ENTRIES)
    assert example.surprises(found := audit(example.solver, **example.setting), verdict) == [], found


@pytest.mark.parametrize(
    ("mistake", "t", "name", "equation"),
    [({"onsager": 0.85}, 2, "p_hat", "(5b)"), ({"tau_s": 0.8}, 1, "tau_s", "(6b)")],
)
def test_the_first_wrong_quantity_is_named_with_its_equation(mistake, t, name, equation):
    found = audit(partial(solvers.gamp_steps, **mistake), **SPARSE)
    assert (found.verdict, found.first_departure, found.first_wrong) == ("fails", t, name)
    assert f"{name} in iteration {t}" in found.diagnosis
    assert f"equation {equation}" in found.diagnosis
    assert found.plot().data is found.table
    assert f"<b>Audit: fails, first at iteration {t}</b>" in found._repr_html_()


def test_the_report_names_a_form_once_and_explains_a_second():
    assert " ".join(str(audit(solvers.gamp_steps, **SPARSE)).split()).count("one shared variance") == 1
    given = Setting(**SPARSE)
    path, end = (Variant(given, variances, None, given.own_start) for variances in ("scalar", "vector"))
    assert "(Algorithm 2). For the fixed point, it is" in references(path, end, is_confirmed=False)
    assert "(Algorithm 1)" in references(None, end, is_confirmed=False)


def test_an_early_stop_cannot_hide_a_wrong_end():
    def solver(A, y, iterations):
        x_hat = 0
        for step in solvers.gamp_steps(A, y, iterations, damping=0.3, noise=1e-4):
            x_hat, before = step["x_hat"], x_hat
            yield x_hat
            if np.linalg.norm(x_hat - before) < 1e-2 * np.linalg.norm(x_hat):
                return

    found = audit(solver, **SPARSE | {"channel": channels.AWGN(1e-6)}, damped=True)
    assert found.verdict == "inconclusive"
    assert "Tighten its tolerance" in found.details["Fixed point"]


def test_a_random_start_from_a_seed_hides_the_path():
    def solver(A, y, iterations):
        start = 0.1 * np.random.default_rng(0).standard_normal(A.shape[1])
        return solvers.gamp_steps(A, y, iterations, x_start=start)

    found = audit(solver, **SPARSE)
    assert (found.path, found.fixed_point) == ("inconclusive", "holds")


def test_the_table_has_the_errors_and_their_prediction(capsys):
    table = validation.audit(solvers.gamp_steps, **SPARSE).table
    assert "cases" in capsys.readouterr().err
    assert table.t.tolist() == [*range(1, 9), np.inf]
    assert table.solver_db.to_numpy() == pytest.approx(table.reference_db, abs=1e-6)
    predicted = validation.predict(validation.Problem(n=900, **SPARSE), iterations=8).nse_db[1:]
    assert table.predicted_db[:8].to_numpy() == pytest.approx(predicted, abs=1e-6)


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize(("variances", "plain"), [("vector", reference.algorithm_1), ("scalar", reference.algorithm_2)])
def test_without_a_departure_the_audits_own_code_is_the_reference(variances, plain, field):
    given = Setting(priors.BernoulliGaussian(0.3, 0.5), channels.Probit(0.1), 0.6, matrix_scale=3, field=field)
    (case,), (prior, channel) = drawn_cases(given).first(SMALL, 1), given.models
    variant = Variant(given, variances, None, given.own_start)
    g_in, g_out = partial(prior.g_in, 0, method="sum-product"), partial(channel.g_out, 0, method="sum-product")
    start = variant.begin(case).last
    records = plain(case.matrix.entries, case.y, g_in, g_out, start.x_hat, start.tau_x, 5)
    np.testing.assert_allclose(variant.estimates(case, 5), [one.x_hat for one in records], rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beta": 100}, "beta from 1/40 to 40"),
        ({"start": "spectral"}, "start must be two numbers"),
        ({"damped": 0.5}, "damped must be True or False"),
        ({"channel": channels.Magnitude(0.01)}, "no spectral start"),
        ({"prior": priors.Gaussian(np.zeros(5))}, "parameters for each component"),
        ({"solver": lambda A, y: y}, "iterations"),
    ],
)
def test_what_cannot_be_audited_is_refused(changes, words):
    with pytest.raises((ValueError, TypeError), match=words):
        audit(**{"solver": solvers.amp} | SPARSE | changes)
