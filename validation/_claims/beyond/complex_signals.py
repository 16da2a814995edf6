"""Complex problems: the models in the plane, and their theory against simulation and against the real theory."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors
from gamp.internal import METHODS
from validation._checks import plane
from validation._checks.comparison import Comparison, close
from validation._checks.plane import ComplexPoint
from validation._claims.support import built_ins, formulas
from validation._claims.support.paths import TENTH_OF_A_DB, Path, follows
from validation._claims.support.ranges import COMPLEX_PRIORS, Spec
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all
from validation._trials.problem import Estimator, Problem

_Problem = partial(Problem, n=20_000, matrix="matrix-free", field="complex")
_MATCHED, _SPARSE, _VAMP = Estimator("gamp"), priors.BernoulliGaussian(0.4), Estimator("vamp", algorithm="vamp")
_LASSO = Estimator("gamp", priors.Laplace(5), method="max-sum")
_CELLS = channels.Quantizer([-0.4, 0, 0.4], 0.02)
_GAMP_PATHS = (
    Path("8-PSK", _Problem(priors.PSK(8), channels.AWGN(0.1), beta=1), _MATCHED, 5, 16),
    Path("sparse", _Problem(_SPARSE, channels.AWGN(0.05), beta=1.5), _MATCHED, 5, 32),
    Path("quantizer", _Problem(_SPARSE, _CELLS, beta=1), _MATCHED, 4, 24),
    Path("LASSO", _Problem(_SPARSE, channels.AWGN(0.05), beta=1), _LASSO, 4, 24),
)
_VAMP_PATHS = (
    Path("FFT", _Problem(_SPARSE, channels.AWGN(0.05), n=12_288, beta=1.5, matrix="subsampled-fft"), _VAMP, 2, 32),
    Path(
        "unitary, with a wrong prior",
        _Problem(priors.QAM(4), channels.Probit(0.1), beta=1, matrix="matrix-free-invariant condition=10"),
        Estimator("vamp", priors.Discrete(np.exp(0.3j) * np.array(priors.QAM(4).values), [0.25] * 4), algorithm="vamp"),
        *(3, 16),
    ),
)
_ANGLES, _TAUS = between(-3, 3), decades(-2, 1)


def _identities(point: ComplexPoint) -> Iterator[Comparison]:
    prior = point.model if isinstance(point.model, priors.Prior) else None
    # The first two identities need a density.
    first = 0 if prior is None or built_ins.has_density(prior) else 2
    for method in METHODS:
        if prior is None or built_ins.runs(method, prior):
            for identity in plane.identities(method, prior is not None)[first:]:
                yield from (comparison._replace(name="plane") for comparison in identity(point))


_PRIORS = built_ins.each_complex_prior_spec(partial(built_ins.runs, "sum-product"))


@for_all(share=0.15, prior=_PRIORS, sigmas=between(0, 4), angle=_ANGLES, tau=_TAUS)
def prior_in_plane(subject: Subject, prior: Spec, sigmas: float, angle: float, tau: float) -> Iterator[Comparison]:
    model = subject.prior(priors.from_spec(prior).as_complex())
    mean, var = model.moments() if built_ins.is_distribution(model) else (0, 1)
    centre = mean + sigmas * np.sqrt((1 + tau) * var) * np.exp(1j * angle)
    yield from _identities(ComplexPoint(model, centre.item(), float(tau * var)))


_CHANNELS = built_ins.with_and_without_noise(built_ins.each_channel(built_ins.has_complex_form))


@for_all(share=0.1, channel=_CHANNELS, angle=_ANGLES, tau=_TAUS, seed=SEEDS)
def channel_in_plane(
    subject: Subject, channel: channels.Channel, angle: float, tau: float, seed: int
) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    z, miss = rng.standard_normal((2, 2)) @ [1, 1j]
    y = channel.sample(rng, np.array([z * np.exp(1j * angle)]))
    centre = (z + np.sqrt(tau) * miss) * np.exp(1j * angle)
    yield from _identities(ComplexPoint(subject.channel(channel), centre.item(), tau, y.item()))


@for_all(share=0.1, prior=built_ins.each_complex_prior_spec().only(*COMPLEX_PRIORS), seed=SEEDS)
def complex_formula(subject: Subject, prior: Spec, seed: int) -> Iterator[Comparison]:
    model, law = subject.prior(priors.from_spec(prior)), formulas.formula(formulas.COMPLEX_PRIORS, **prior)
    atoms, x = model.atoms(), np.sqrt(model.moments()[1]) * (np.random.default_rng(seed).normal(size=(9, 2)) @ [1, 1j])
    yield close("formula", np.exp(model.log_density(x)), law.density(x), 1e-9, 1e-250)
    yield close("formula", atoms.size, len(law.atoms), 1e-9, 1)
    for symbol, probability in law.atoms.items():
        nearest = atoms[[np.abs(atoms - symbol).argmin()]]
        found = [abs(nearest[0] - symbol), *np.exp(model.log_density(nearest))]
        yield close("formula", found, [0, probability], 1e-9, 1)


@for_all(
    share=0.05,
    levels=built_ins.each_prior_spec().only("discrete"),
    kind=Each.of("turned", "quantized"),
    angle=between(0.2, 3),
    noise=decades(-1.5, 0),
    wrong=st.sampled_from([1.0, 1.5]),
    beta=decades(-0.5, 0.5),
)
def two_parts(
    subject: Subject, levels: Spec, kind: str, angle: float, noise: float, wrong: float, beta: float
) -> Iterator[Comparison]:
    """A grid of symbols is two real signals, and with circular noise so is any turn of it."""
    real = priors.Discrete(levels["values"], levels["probs"])
    var, turn = noise * float(real.moments()[1]), np.exp(1j * angle * (kind == "turned"))
    grid = turn * np.add.outer(real.values, 1j * np.array(real.values)).ravel()
    whole = priors.Discrete(grid, np.outer(real.probs, real.probs).ravel().tolist())
    # Like the noise, the edges follow the size of x. Tens of deviations away, they leave nothing to compare.
    edges = np.sqrt(real.moments()[0] ** 2 + real.moments()[1]) * np.array([-0.5, 0.3])
    channel = channels.AWGN if kind == "turned" else partial(channels.Quantizer, edges.tolist())
    found, part = (
        subject.state_evolution(prior, channel(parts * var), beta, 1, None, channel(parts * wrong * var), iterations=2)
        for prior, parts in ((whole, 2), (real, 1))
    )
    columns = ["mse", "tau_x", "tau_r", "xi_r"]
    yield close("parts", found.table[columns], 2 * part.table[columns], 1e-6, 1e-6 * var)
    yield close("parts", found.table["alpha_r"], part.table["alpha_r"], 1e-6)
    each = part.scalar_model().symbol_error_rate()
    yield close("parts", found.scalar_model().symbol_error_rate(), each * (2 - each), 1e-5, 1e-12)
    mse = real.moments()[1] / 3
    energy = subject.version_of(theory.free_energy)(whole, channel(2 * var), beta, 2 * mse)
    yield close("parts", energy, 2 * subject.version_of(theory.free_energy)(real, channel(var), beta, mse), 1e-6, 1.0)


_IN_THE_PLANE = "brute force over the plane, and finite differences along both axes"
_ACCURACY = "1e-6 relative, and 1e-5 for a slope"

CLAIMS = (
    beyond_paper(
        "complex.priors",
        "Every named prior that has a complex form gives the posterior mean or the mode, with its Wirtinger slope.",
        ("g_in", _IN_THE_PLANE),
        _ACCURACY,
        prior_in_plane.check("plane"),
    ),
    beyond_paper(
        "complex.channels",
        "Every named channel that has a complex form gives the posterior mean or the mode, with its score and slope.",
        ("g_out", _IN_THE_PLANE),
        _ACCURACY,
        channel_in_plane.check("plane"),
    ),
    beyond_paper(
        "definition.complex-priors",
        "PSK, QAM and the complex Laplace prior are the laws that the manual gives.",
        ("their atoms and densities", "the formulas"),
        "1e-9 relative, for rounding",
        complex_formula.check("formula"),
    ),
    beyond_paper(
        "complex.two-parts",
        "For a grid of symbols, turned in AWGN or unturned in a quantizer, the complex state evolution, symbol error"
        " rate and free energy are those of two real problems.",
        ("integrals over the plane", "the real theory of one part"),
        "1e-6 relative, and 1e-5 for the error rate",
        two_parts.check("parts"),
    ),
    beyond_paper(
        "complex.evolution",
        "On a circular Gaussian matrix, complex state evolution predicts GAMP's error in the first iterations.",
        ("the mean error of matrix-free runs", "state_evolution"),
        "2.3% (0.1 dB) of each error",
        partial(follows, _GAMP_PATHS, TENTH_OF_A_DB, coarser=3, quick_trials=8),
        statistical=True,
    ),
    beyond_paper(
        "complex.vamp",
        "On a subsampled FFT, and with unitary Haar factors, complex state evolution predicts VAMP's first errors.",
        ("the mean error of simulated runs", "vamp_evolution"),
        "4% (0.17 dB) of each error",
        partial(follows, _VAMP_PATHS, 0.04, coarser=3, quick_trials=8),
        statistical=True,
    ),
)
