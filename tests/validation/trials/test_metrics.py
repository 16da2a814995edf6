import numpy as np
import pytest

from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._statistics import mean_interval
from validation._trials.instance import Instance
from validation._trials.metric import Estimate
from validation._trials.metrics import METRICS

TERNARY = priors.Discrete([-1, 0, 2], [0.2, 0.7, 0.1])
PROBLEM = Problem(TERNARY, channels.AWGN(0.2), 4, 1)
X = np.array([2.0, 0, -1, 0])
# The others need a code or a profile, and are tested with those.
GENERAL = [name for name in METRICS.named if name not in ("section-error", "block-error")]


def measured(metric, x_hat, x=X, problem=PROBLEM):
    instance = Instance(2 * np.eye(x.size), x, 2 * x, 2 * x)
    return METRICS.build(metric).measure(Estimate(problem, instance, np.asarray(x_hat, float), 1, None, 0.0))


@pytest.mark.parametrize(
    ("metric", "x_hat", "value"),
    [
        ("success", 1.0099 * X, 1),
        ("success", 1.0101 * X, 0),
        ("success level_db=-20", 1.09 * X, 1),
        ("symbol-error", [1.1, 0.9, -0.4, -0.6], 0.5),
        ("support-error", [0.1, 0.05, 0.05, 0], 0.25),
        ("support-error threshold=0", [0.1, 0.05, 0.05, 1e-9], 0.5),
        ("absolute-error", [0, 1, 0, 0], 1),
        ("z-error", [0, 1, 0, 0], 6),
        ("error-up-to-sign", [-2, 1, 1, 0], 0.25),
        ("error-up-to-scale", [-1e-200, 0, 0, 0], 0.25),
        ("error-up-to-scale", [0, 0, 0, 0], 1.25),
        ("generalization-error", [0, 1, 0, 0], 1.7),
    ],
)
def test_values_by_hand(metric, x_hat, value):
    assert measured(metric, x_hat) == pytest.approx(value)


@pytest.mark.parametrize("angle", [0, 1e-6, 0.3, np.pi / 2, 3, np.pi])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_perceptron_errs_by_its_angle(angle, noise):
    problem, x = Problem(TERNARY, channels.Probit(noise), 2, 2), np.array([1.0, 0])
    error = measured("generalization-error", 7 * np.array([np.cos(angle), np.sin(angle)]), x, problem)
    expected = np.arccos(np.cos(angle) / np.sqrt(1 + noise)) if noise else angle
    assert error == pytest.approx(expected / np.pi, rel=1e-3 if angle == 1e-6 else 1e-7, abs=1e-7 * (angle == 0))


@pytest.mark.parametrize(
    "channel", [channels.Logistic(2), channels.Quantizer([-1, 0.2], 0.1), channels.Magnitude(0.1), channels.Magnitude()]
)
@pytest.mark.parametrize("x_hat", [[1, 0.5, -1, 0], X])
def test_generalization_against_new_rows(channel, x_hat):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((200_000, 4)) / 2
    y, z_hat = channel.sample(rng, rows @ X), rows @ x_hat
    if isinstance(channel, channels.Magnitude):
        losses = (y - np.abs(z_hat)) ** 2
    else:
        losses = y != np.argmax([channel.log_likelihood(np.full(y.size, k), z_hat) for k in np.unique(y)], axis=0)
    # A false alarm has a chance of 1e-5; an error of 4% is missed less often than that.
    _, low, high = mean_interval(losses.astype(float), 1e-5)
    assert low <= measured("generalization-error", x_hat, problem=Problem(TERNARY, channel, 4, 1)) <= high


def test_each_prediction_describes_the_trials():
    names = [name for name in GENERAL if name not in ("success", "iterations", "seconds", "learned")]
    cubed = {"name": lambda x, x_hat: np.abs(x - x_hat) ** 3, "componentwise": True, "column": "cubed"}
    problem = Problem(TERNARY, channels.Probit(0.05), 20_000, 0.5, "matrix-free", 2)
    estimators, metrics = [Estimator("wrong", priors.Laplace(3))], [*names, cubed]
    runs = simulate(problem, estimators, trials=12, iterations=3, seed=0, metrics=metrics)
    table = predict(problem, estimators, 3, metrics=metrics)
    for name in (*names, "cubed"):
        for t in (2, 3):
            # The whole interval must lie within 6%. A false pass has a chance of 1e-3 at most, and it is under 3% wide.
            _, low, high = mean_interval(runs[name][runs.t == t].to_numpy() / table[name][t], 1e-3)
            assert 0.94 < low < high < 1.06, (name, t)


@pytest.mark.parametrize("matrix", ["gaussian", "matrix-free"])
def test_metrics_move_no_trial(matrix):
    problem = Problem(TERNARY, channels.AWGN(0.1), 60, 1, matrix)
    both = [Estimator("a"), Estimator("b", damping=0.2)]
    every = [name.replace("learned", "learned parameter=channel.var") for name in GENERAL]
    plain, more = (simulate(problem, both, trials=2, iterations=4, seed=0, metrics=m) for m in ([], every))
    np.testing.assert_allclose(more.mse, plain.mse, rtol=1e-10)
    assert more.notna().all(axis=None)
    assert (more.groupby(["estimator", "trial"]).seconds.diff().dropna() > 0).all()


def test_a_run_that_diverges_has_the_worst_values():
    exploding = [Estimator("a", priors.FromEstimator(lambda t, r, tau: (1e5 * r, 1e5 * tau)))]
    problem, metrics = Problem(TERNARY, channels.AWGN(0.1), 60, 1), ["success", "symbol-error", "absolute-error"]
    table = simulate(problem, exploding, trials=1, iterations=30, seed=0, metrics=metrics)
    assert table.iloc[-1][["status", *metrics]].tolist() == ["diverged", 0, 1, np.inf]
    assert predict(problem, exploding, 30, metrics=["success"]).success.iloc[-1] == 0


@pytest.mark.parametrize(
    ("answer", "message"),
    [(lambda x: {}["key"], "KeyError"), (lambda x: x, r"shape \(4,\)"), (lambda x: np.nan, "returned NaN")],
)
def test_a_metric_that_fails_is_named_and_costs_nothing_else(answer, message):
    def broken(x, x_hat):
        x_hat[:] = 0
        return answer(x)

    def largest(x, x_hat):
        return np.abs(x_hat).max()

    with pytest.warns(UserWarning, match=f"metric 'broken' failed in 2 runs.*{message}"):
        runs = simulate(PROBLEM, trials=2, iterations=2, seed=0, metrics=[broken, largest])
    assert runs.broken.isna().all()
    sound = simulate(PROBLEM, trials=2, iterations=2, seed=0, metrics=[largest])
    assert runs.drop(columns=["broken", "failure"]).equals(sound)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        (["sucess"], "did you mean 'success'"),
        (["success level=3"], "did you mean 'level_db'"),
        (["success", "success level_db=-20"], "a column of its own"),
        ([{"name": "success", "column": "mse"}], "a column of its own"),
        ("success", "must be a list"),
        (["symbol-error"], "needs a discrete true prior"),
        (["generalization-error"], "needs a few labels"),
        (["numpy:maximun"], "did you mean 'maximum'"),
    ],
)
def test_a_bad_metric_is_refused_before_any_work(metrics, message):
    problem = Problem(priors.BernoulliGaussian(0.1), channels.Poisson(), 10, 1)
    with pytest.raises(ValueError, match=message):
        simulate(problem, trials=10**9, iterations=1, seed=0, metrics=metrics)
