"""The steps that the paper does not have, each against dense linear algebra. A fixed point would not show them."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import gamp
from gamp import channels, priors
from gamp.internal import FIELDS, Array, Factored, ScalarVariances
from validation._checks.comparison import Comparison, close
from validation._claims.support.instances import STORAGE, normal, same_vector
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

Row = dict[str, Any]
Pool = Callable[[Array], Any]

_STEPS = 4
_POOLS: dict[str, Pool] = {"vector": np.asarray, "scalar": np.mean}
_SIZES = st.integers(4, 16)
_DAMPINGS = between(0.1, 0.4) | between(0.6, 0.9)
_SPARSE = priors.BernoulliGaussian(0.4, 0.5, 1.5)
# Its density is log-concave, so that no message has a precision of 0, which a wide A would have to bound.
_CONCAVE = priors.GaussianMixture([0.3, 0.7], [-0.4, 0.6], [1.0, 1.0])


def _gamp(A: Array, y: Array, prior: Any, channel: Any, damping: float, pool: Pool, after: Any = None) -> Iterator[Row]:
    """Algorithms 1 and 2, in which ŝ, τ^s, x̂ and τ^x each keep a share of their old value. `after` is a start."""
    (x, tau_x), squares = (np.full(A.shape[1], value) for value in prior.moments()), np.abs(A) ** 2
    s, tau_s = np.zeros(len(A)), None
    if after is not None:
        x, tau_x, s = after.x_hat, after.tau_x, after.s_hat
    while True:
        tau_p = pool(squares @ np.broadcast_to(pool(tau_x), x.shape))
        p = A @ x - tau_p * s
        new_s, new_tau_s = channel.g_out(0, p, y, tau_p)
        s = damping * s + (1 - damping) * new_s
        tau_s = new_tau_s if tau_s is None else damping * tau_s + (1 - damping) * new_tau_s
        tau_r = 1 / pool(np.broadcast_to(pool(tau_s), s.shape) @ squares)
        r = x + tau_r * (s @ A.conj())
        new_x, new_tau_x = prior.g_in(0, r, tau_r)
        yield {"p_hat": p, "tau_p": tau_p, "s_hat": new_s, "r_hat": r, "tau_r": tau_r, "x_hat": new_x}
        x, tau_x = damping * x + (1 - damping) * new_x, damping * tau_x + (1 - damping) * new_tau_x


def _vamp(A: Array, y: Array, prior: Any, channel: Any, damping: float, pool: Pool) -> Iterator[Row]:
    """Each message is a posterior divided by the message that it answers. A Gaussian is a mean and a variance."""
    (m, n), (mean, var) = A.shape, prior.moments()

    def divided(posterior: Any, by: Any) -> Any:
        var = 1 / (1 / posterior[1] - 1 / by[1])
        return posterior[0] + var * (posterior[0] - by[0]) / by[1], var

    def linear() -> Any:
        covariance = np.linalg.inv(np.eye(n) / of_x[1] + A.conj().T / of_z[1] @ A)
        x = covariance @ (of_x[0] / of_x[1] + (of_z[0] / of_z[1]) @ A.conj())
        return (x, pool(np.diag(covariance).real)), (A @ x, pool(np.sum(A @ covariance * A.conj(), axis=1).real))

    def damped(new: Any, old: Any) -> Any:
        return [damping * b + (1 - damping) * a for a, b in zip(new, old, strict=True)]

    of_x, of_z = (np.full(n, mean), pool(np.full(n, var))), (np.zeros(m), np.inf)
    p, tau_p, on_z = A @ of_x[0], pool(np.abs(A) ** 2 @ np.full(n, var)), None
    while True:
        s, tau_s = channel.g_out(0, p, y, tau_p)
        posterior = p + tau_p * s, tau_p * (1 - tau_p * pool(tau_s))
        of_z = divided(damped(posterior, on_z) if on_z else posterior, (p, tau_p))
        r, tau_r = divided(on_x := linear()[0], of_x)
        x, tau_x = prior.g_in(0, r, tau_r)
        yield {"p_hat": p, "tau_p": tau_p, "s_hat": s, "r_hat": r, "tau_r": tau_r, "x_hat": x}
        # The rules of docs/solver-rules.md, for a precision that is negative.
        centre, spread = damped((x, np.minimum(pool(tau_x), (1 - 1e-12) * tau_r)), on_x)
        width = divided((centre, spread), (r, tau_r))[1]
        if np.ndim(width):
            width = np.minimum(width, 100 * (var + np.abs(x) ** 2 + tau_x))
        elif pool(tau_x) > tau_r:
            width = of_x[1]
        of_x = centre + width * (centre - r) / tau_r, width
        p, tau_p = divided(on_z := linear()[1], of_z)


def _same_steps(name: str, history: Any, rows: Iterator[Row], where: str, **change: Any) -> Iterator[Comparison]:
    """`change` takes a field of the product's record to the reference's variables."""
    yield close(name, len(history), _STEPS, 1e-9, where=f"the number of steps, {where}")
    for record, row in zip(history, rows, strict=False):
        for field, values in row.items():
            found = change.get(field, np.asarray)(getattr(record, field))
            yield same_vector(name, found, values, 1e-6, f"{field}, t = {record.t}, {where}")


def _problem(rng: np.random.Generator, A: Array, prior: priors.Prior, kind: str) -> tuple[Array, Any, Any]:
    prior = prior.as_complex() if np.iscomplexobj(A) else prior
    channel = channels.Probit(0.5) if kind == "probit" else channels.AWGN(0.3, 1.4, 0.2)
    return channel.sample(rng, A @ prior.sample(rng, A.shape[1])), prior, channel


_SHARED: dict[str, Any] = {"field": Each.of(*FIELDS), "m": _SIZES, "n": _SIZES, "damping": _DAMPINGS, "seed": SEEDS}


@for_all(share=0.1, storage=Each.of(*STORAGE), **_SHARED)
def damped_gamp(
    subject: Subject, storage: str, field: str, m: int, n: int, damping: float, seed: int
) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A = normal(rng, m, n, is_complex=field == "complex") * rng.uniform(0.5, 1.5, n) / np.sqrt(m)
    for kind in ("AWGN", "probit"):
        y, prior, channel = _problem(rng, A, _SPARSE, kind)
        for variances in ("scalar", "vector")[: 1 if storage == "operator" else 2]:
            solve = partial(
                subject.solve, STORAGE[storage](A), y, prior, channel, variances=variances, tol=0, history=True
            )
            expected = partial(_gamp, A, y, prior, channel, pool=_POOLS[variances])
            where = f"{kind}, {variances} variances"
            yield from _same_steps("damped", solve(damping=damping, max_iter=_STEPS).history, expected(damping), where)
            first = solve(max_iter=1)
            history = *first.history, *solve(max_iter=_STEPS - 1, start=first).history
            yield from _same_steps("damped", history, expected(0.0), f"{where}, resumed")
            if kind == "AWGN":
                steps = expected(damping, after=solve(max_iter=0, start="spectral").last)
                history = solve(damping=damping, max_iter=_STEPS, start="spectral").history
                yield from _same_steps("damped", history, steps, f"{where}, from the spectral start")


def _products(M: Array) -> Any:
    return ScalarVariances(M.shape, M.dot, M.conj().T.dot, M.shape[1])


# A sparse matrix with more places than this is not factorised.
_LARGE = 260_000
_FORMS = (*STORAGE, "orthogonal", "factored", "large and sparse", "large operator", "many columns")


@for_all(share=0.1, form=Each.of(*_FORMS), channel=Each.of("AWGN", "probit"), **_SHARED)
def vamp_steps(
    subject: Subject, form: str, channel: str, field: str, m: int, n: int, damping: float, seed: int
) -> Iterator[Comparison]:
    """Each form has a linear stage of its own. A wide matrix and its transpose both run, since they differ."""
    rng, copies = np.random.default_rng(seed), 1
    m, n = min(m, n), max(m, n) + 1
    if "large" in form:
        copies = math.ceil(math.sqrt(_LARGE / (m * n)))
    block = normal(rng, m, n + 62 * (form == "many columns"), is_complex=field == "complex")
    U, values, rows = np.linalg.svd(block, full_matrices=False)
    values = np.full(values.size, 1.3) if form == "orthogonal" else rng.uniform(0.3, 2, values.size)
    if copies > 1:
        # With a diagonal Gram matrix, random signs find the spectrum exactly.
        U = np.eye(m)
    wide, tall = (U, rows.conj().T), (rows.conj().T, U)
    for (left, right), share in ((wide, 0.0), (tall, damping), (wide, damping) if seed % 2 else (tall, 0.0)):
        A = left * values @ right.conj().T
        prior = _SPARSE if len(left) >= len(right) else _CONCAVE
        # A result does not keep the variance that would replace a negative one.
        pause = 2 if prior is _CONCAVE and not share else _STEPS
        y, prior, postulate = _problem(rng, A, prior, channel)
        given = STORAGE.get(form, np.asarray)(A)
        given = Factored(_products(left), values, _products(right)) if form == "factored" else given
        given = sparse.block_diag([A] * copies, "csr") if copies > 1 else given
        given = STORAGE["operator"](given) if form == "large operator" else given
        options: dict[str, Any] = {"algorithm": "vamp", "damping": share, "tol": 0, "history": True}
        has_entries = form not in ("operator", "factored") and copies == 1
        for variances in ("scalar", "vector")[: 1 + has_entries]:
            solve = partial(subject.solve, given, np.tile(y, copies), prior, postulate, variances=variances, **options)
            history = (first := solve(max_iter=pause)).history
            history += solve(max_iter=_STEPS - pause, start=first).history if pause < _STEPS else ()
            steps = _vamp(A, y, prior, postulate, share, _POOLS[variances])
            tiled = ({k: np.tile(v, copies) if np.ndim(v) else v for k, v in row.items()} for row in steps)
            yield from _same_steps("steps", history, tiled, f"{variances} variances, A is {A.shape}")


@for_all(share=0.1, algorithm=Each.of("gamp", "vamp"), **_SHARED)
def restated(
    subject: Subject, algorithm: str, field: str, m: int, n: int, damping: float, seed: int
) -> Iterator[Comparison]:
    """Problems that are a plain one in disguise, with a prior whose variances matter."""
    rng, reference = np.random.default_rng(seed), _gamp if algorithm == "gamp" else _vamp
    A = normal(rng, m, n, is_complex=field == "complex") / np.sqrt(m)
    solve = partial(subject.solve, algorithm=algorithm, damping=damping, max_iter=_STEPS, tol=0, history=True)
    pool = _POOLS["vector" if algorithm == "gamp" else "scalar"]
    y, prior, channel = _problem(rng, A, _CONCAVE, "AWGN")

    def inputs(A: Array, y: Array, prior: Any, channel: Any, pool: Pool = pool) -> Iterator[Row]:
        rows = reference(A, y, prior, channel, damping, pool)
        return ({name: row[name] for name in ("r_hat", "tau_r", "x_hat")} for row in rows)

    roots = rng.uniform(0.5, 2, m)
    history = solve(A, y, prior, channels.Weighted(channel, roots**2)).history
    steps = inputs(roots[:, None] * A, roots * (y - channel.offset) + channel.offset, prior, channel)
    yield from _same_steps("restated", history, steps, "weights")

    result = solve(np.pad(A, ((1, 0), (1, 0))), np.append(7, y), prior, channel)
    rest = dict.fromkeys(("r_hat", "tau_r", "x_hat"), lambda values: values[1:])
    yield from _same_steps("restated", result.history, inputs(A, y, prior, channel), "an empty row and column", **rest)
    yield same_vector("restated", [result.x[0], result.x_var[0]], prior.moments(), 1e-6, "the empty column")

    # The runs share one factorisation. Their data are complex, also where A is real.
    Y, options = np.column_stack([1 - y, y + 1j * y[::-1]]), {"algorithm": algorithm, "damping": damping, "tol": 0}
    results = subject.version_of(gamp.solve_each)(A, Y, prior, channel, max_iter=_STEPS, history=True, **options)
    steps = inputs(A, Y[:, 1], prior.as_complex(), channel)
    yield from _same_steps("restated", results[1].history, steps, "the second of two responses")

    A = normal(rng, m, n, is_complex=True) / np.sqrt(m)
    y = channels.AWGN(0.3).sample(rng, A @ _CONCAVE.sample(rng, n))
    operator = LinearOperator(A.shape, matvec=A.dot, rmatvec=lambda s: (s @ A.conj()).real, dtype=complex)
    steps = inputs(np.vstack([A.real, A.imag]), np.append(y.real, y.imag), _CONCAVE, channels.AWGN(0.15), pool=np.mean)
    yield from _same_steps("restated", solve(operator, y, _CONCAVE, channels.AWGN(0.3)).history, steps, "a real x")


@for_all(share=0.1, field=Each.of(*FIELDS), n=st.integers(20, 40), tol=decades(-9, -3), damping=_DAMPINGS, seed=SEEDS)
def stopping(subject: Subject, field: str, n: int, tol: float, damping: float, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A = normal(rng, 2 * n, n, is_complex=field == "complex") / np.sqrt(2 * n)
    y, prior, channel = _problem(rng, A, _CONCAVE, "AWGN")
    result = subject.solve(A, y, prior, channel, tol=tol, history=True)

    def change(old: Any, new: Any) -> float:
        """In deviations, beside the estimate's size or its misfit, whichever is smaller."""
        means = np.sum(np.abs(new.x_hat - old.x_hat) ** 2 / new.tau_r) + new.tau_p @ np.abs(new.s_hat - old.s_hat) ** 2
        deviations, variance = np.sum((new.tau_x**0.5 - old.tau_x**0.5) ** 2 / new.tau_r), np.sum(new.tau_x / new.tau_r)
        size = variance + np.sum(np.abs(new.x_hat) ** 2 / new.tau_r)
        misfit = new.tau_p @ np.abs(new.s_hat) ** 2 + np.sum(np.abs(new.r_hat - new.x_hat) ** 2 / new.tau_r)
        return float(np.sqrt(means / min(size, misfit) + deviations / min(size, misfit + variance)))

    changes = np.array(list(map(change, result.history, result.history[1:])))
    yield close("stops", result.residual, changes[-1], 1e-5, where="the residual")
    yield close("stops", result.iterations, 2 + np.argmax(changes <= tol), 1e-5, where="the number of iterations")
    # A damped step is short, and must not pass for a small one.
    slow = subject.solve(A, y, prior, channel, tol=tol, damping=damping)
    for run in (result, slow):
        yield close("stops", float(run.status == "converged"), 1.0, 1e-5, where=run.message)
        yield close("stops", max(run.residual, tol), tol, 1e-5, where="the residual, if it is above tol")


@for_all(share=0.08, field=Each.of(*FIELDS), algorithm=Each.of("gamp", "vamp"), tol=decades(-7, -2), seed=SEEDS)
def noiseless(subject: Subject, field: str, algorithm: str, tol: float, seed: int) -> Iterator[Comparison]:
    """There are eight times as many measurements as non-zeros, and five signs for each bit: far from any threshold."""
    rng, is_complex = np.random.default_rng(seed), field == "complex"
    A, x = normal(rng, 80, 100, is_complex=is_complex), normal(rng, 100, is_complex=is_complex) * (np.arange(100) < 10)
    models = priors.BernoulliGaussian(0.1), channels.AWGN(0)
    result = subject.solve(A, A @ x, *models, algorithm=algorithm, damping="auto", tol=tol)
    yield same_vector("recovers", result.x, x, 1e-11, result.message)
    yield close("recovers", float(result.status == "converged"), 1.0, 1e-11, where=result.message)

    A, x = normal(rng, 200, 40), rng.choice([-1.0, 1.0], 40)
    binary = priors.Discrete([-1, 1], [0.5, 0.5]), channels.Probit()
    result = subject.solve(A, np.sign(A @ x), *binary, algorithm=algorithm, damping="auto", tol=tol)
    yield same_vector("recovers", result.x, x, 1e-11, f"from signs, {result.message}")


_TOLERANCE = "1e-6 of the largest entry: rounding and conjugate gradients, magnified by four steps"

CLAIMS = (
    beyond_paper(
        "solve.damping",
        "In four steps of Algorithms 1 and 2, real or complex, damping keeps its share of the last results of g_in and"
        " g_out, also after the spectral start. An undamped run that starts from an earlier result goes on as"
        " that run would have.",
        ("gamp.solve, on each form of A", "the recursion, in dense linear algebra"),
        _TOLERANCE,
        damped_gamp.check("damped"),
    ),
    beyond_paper(
        "solve.plain-steps",
        "In four steps of GAMP and of VAMP, weights in AWGN act as scaled rows, an empty row and column act as none,"
        " a complex measurement of a real x acts as two real ones, and a second response as if it were alone.",
        ("gamp.solve", "the recursion for the plain problem, in dense linear algebra"),
        _TOLERANCE,
        restated.check("restated"),
    ),
    beyond_paper(
        "solve.stopping",
        "On a well-conditioned problem, undamped GAMP stops at the first step whose change is within the tolerance,"
        " and reports that change. A damped run also ends within it.",
        ("the result's residual, status and iterations", "the documented change, from the history"),
        "1e-5 relative, for the rounding of a change of 1e-10",
        stopping.check("stops"),
    ),
    beyond_paper(
        "solve.recovery",
        "From enough exact measurements, GAMP and VAMP find a sparse x, real or complex, to rounding, whatever the"
        " tolerance. So they do a binary x from signs.",
        ("gamp.solve", "the x that made y"),
        "1e-11 of the largest entry",
        noiseless.check("recovers"),
    ),
    beyond_paper(
        "vamp.iterates",
        "Four steps of VAMP, real or complex, damped or not, with scalar or vector variances, are those of expectation"
        " propagation, whichever way the linear stage is solved. With a log-concave prior, a run can pause and go on.",
        ("gamp.solve, on tall and wide matrices in nine forms", "quotients of Gaussians, and a dense inverse"),
        _TOLERANCE,
        vamp_steps.check("steps"),
    ),
)
