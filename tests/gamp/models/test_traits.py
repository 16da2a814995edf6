"""What a model declares is all that the rest of the project knows of it."""

import ast
from dataclasses import dataclass

import numpy as np
import pytest

import gamp
import theory
import validation
from gamp import channels, priors
from tests.pages import ROOT

N = 40
COVARIANCE = 0.6 ** np.abs(np.subtract.outer(np.arange(N), np.arange(N)))


@dataclass(frozen=True, eq=False)
class Correlated(priors.Gaussian):
    """N(0, COVARIANCE), whose g_in needs the whole of r̂."""

    separable = False

    def g_in(self, t, r, tau, method="sum-product"):
        posterior = np.linalg.inv(np.linalg.inv(COVARIANCE) + np.diag(np.ones(N) / tau))
        return posterior @ (r / tau), np.diag(posterior)


@dataclass(frozen=True, eq=False)
class Coupled(channels.AWGN):
    separable = False


@dataclass(frozen=True, eq=False)
class Whole(channels.Magnitude):
    separable = False

    def g_out(self, t, p, y, tau, method="sum-product"):
        assert p.shape == (3 * N,)
        return super().g_out(t, p, y, tau, method)


LINEAR = validation.Estimator("linear", solver="linear")


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
@pytest.mark.parametrize("kind", ["plain", "mean", "constant column", "intercept"])
def test_a_prior_that_is_not_separable_gets_its_posterior_mean(kind, algorithm):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((120, N)) / 10 + 0.5 * (kind != "plain"), rng.standard_normal(120)
    A[:, 7] = 1 if kind == "constant column" else A[:, 7]
    result = gamp.solve(A, y, Correlated(), channels.AWGN(0.1), intercept=kind == "intercept", algorithm=algorithm)
    if kind == "intercept":
        A, y = A - A.mean(axis=0), y - y.mean()
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.linalg.solve(A.T @ A + 0.1 * np.linalg.inv(COVARIANCE), A.T @ y), atol=1e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.state_evolution(priors.Gaussian(), channels.AWGN(1), 1, postulated_prior=Correlated()),
        lambda: theory.state_evolution(priors.Scaled(Correlated(), 2), channels.AWGN(1), 1),
        lambda: theory.vamp_evolution(priors.Gaussian(), Coupled(1), 1, [1.0]),
        lambda: theory.mmse(Correlated(), channels.AWGN(1), 1),
        lambda: theory.guo_verdu(Correlated(), 1, 1),
        lambda: validation.check_prior(Correlated()),
        lambda: channels.FromNoise(Correlated()),
        lambda: validation.predict(validation.Problem(priors.Gaussian(), Whole(), N, 1 / 3), [LINEAR]),
    ],
)
def test_quadrature_refuses_a_model_that_is_not_separable(call):
    with pytest.raises(ValueError, match="separable"):
        call()


@pytest.mark.parametrize(
    ("entries", "value", "channel", "intercept", "message"),
    [
        (np.s_[:, 7], 0, channels.AWGN(1), False, "column 7 of A is 0"),
        (np.s_[:, 7], 2, channels.AWGN(1), True, "column 7 of A is 0, or is constant"),
        (np.s_[3], 0, Coupled(1), False, "row 3 of A is 0"),
    ],
)
def test_solve_refuses_to_leave_out_a_component_of_such_a_model(entries, value, channel, intercept, message):
    A = np.random.default_rng(0).standard_normal((50, N))
    A[entries] = value
    with pytest.raises(ValueError, match=message):
        gamp.solve(A, np.arange(50), Correlated(), channel, intercept=intercept)


@pytest.mark.parametrize("pair", [(Coupled(0.1), channels.AWGN(0.1)), (Whole(0.01), channels.Magnitude(0.01))])
def test_trials_run_such_models_on_whole_vectors_and_give_no_prediction(pair):
    problem, plain = (validation.Problem(priors.Gaussian(), channel, N, 1 / 3) for channel in pair)
    estimators = [validation.Estimator("whole", Correlated(), variances="scalar")]
    found, expected = (validation.simulate(p, estimators, trials=1, iterations=1, seed=0).mse for p in (problem, plain))
    assert found[1] < found[0] < np.inf
    np.testing.assert_allclose(found, expected)
    predicted = validation.predict(problem, estimators, 5)
    assert predicted.mse.isna().all() and "is not separable" in predicted.no_prediction[0]


def test_a_plain_triple_still_declares_a_linear_channel():
    class Own(channels.AWGN):
        linear_gaussian = (0.5, 2.0, 0.1)

    assert theory.mmse(priors.Gaussian(), Own(0.1, 2, 0.5), 2) == theory.mmse(
        priors.Gaussian(), channels.AWGN(0.1, 2), 2
    )


def test_no_code_asks_for_the_class_of_a_model():
    """Only whether something is a prior or a channel may be asked."""

    def classes(base):
        return {name for kind in base.__subclasses__() for name in (kind.__name__, *classes(kind))}

    models, asking = classes(priors.Prior) | classes(channels.Channel), []
    for path in (path for package in ("gamp", "theory", "validation") for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_test = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
            is_test = is_test or (isinstance(node, ast.Compare) and ast.unparse(node.left).startswith("type("))
            parts = ast.walk(node) if is_test or isinstance(node, ast.MatchClass) else ()
            if models & {getattr(part, "id", None) or getattr(part, "attr", None) for part in parts}:
                asking.append(f"{path.name}: {ast.unparse(node)}")
    assert asking == []


@pytest.mark.parametrize("var", [0.0, 0.1])
def test_a_trait_may_be_a_numpy_boolean(var):
    class Own(channels.AWGN):
        sharp = np.float64(var) == 0

    A = np.random.default_rng(0).standard_normal((30, 10))
    found, expected = (gamp.solve(A, A[:, 0], priors.Laplace(1), kind(var), "max-sum") for kind in (Own, channels.AWGN))
    np.testing.assert_allclose(found.x, expected.x, atol=1e-9)
