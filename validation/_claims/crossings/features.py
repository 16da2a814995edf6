"""The table of features, and the experiment that has several of them. A new feature is a line in `_OPTIONS`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from gamp.internal import CHANNEL_REGISTRY, PRIOR_REGISTRY, traits
from validation._claims.crossings.models import DENOISER, channel_of, prior_of, true_prior_of
from validation._trials.ensembles import ENSEMBLES
from validation._trials.experiment import Experiment
from validation._trials.problem import Estimator, Problem


@dataclass(frozen=True, order=True)
class Feature:
    """`changes` are to the settings in `_PLAIN`, or arguments of Problem or Estimator. It never comes without `needs`.

    Features of one `kind` are alternatives. An option has none, and goes with any other.
    One that `hides_the_path` leaves only the last iterates to compare, so its crossings count for its own pairs alone.
    """

    name: str
    changes: Mapping[str, Any] = field(compare=False)
    needs: tuple[str, ...] = field(default=(), compare=False)
    kind: str = field(default="", compare=False)
    hides_the_path: bool = field(default=False, compare=False)

    @property
    def is_slow(self) -> bool:
        return self.name in _SLOW


_WRONG_PRIOR, _WRONG_CHANNEL = "mismatch of the prior", "mismatch of the channel"
_OPTIONS = (
    Feature(_WRONG_PRIOR, {"wrong_prior": True}),
    Feature(_WRONG_CHANNEL, {"wrong_channel": True}),
    Feature("max-sum", {"method": "max-sum"}),
    Feature("a mean", {"mean": 0.6}),
    Feature("matrix scale", {"matrix_scale": 1.7}),
    Feature("complex", {"field": "complex"}),
    Feature("VAMP", {"algorithm": "vamp"}),
    # From the truth, a step of learning that did nothing would pass.
    Feature("learning of the prior", {"learns_prior": True, "iterations": 3}, (_WRONG_PRIOR,)),
    Feature("learning of the channel", {"learns_channel": True, "iterations": 3}, (_WRONG_CHANNEL,)),
    Feature("spectral start", {"start": "spectral"}),
    Feature("Algorithm 2", {"variances": "scalar"}),
    Feature("threshold at the residual", {"prior": "soft-threshold", "residual": True}, (_WRONG_PRIOR,), "prior"),
    # It is predicted only once it has come to rest, which is soon if there are many measurements.
    Feature("damping", {"damping": 0.2, "iterations": 22, "betas": ((0.25, 0.35),)}, hides_the_path=True),
)
# The pairs that run and may have no prediction. Any other that is withheld fails the claim.
_PROFILES = tuple(f"{kind}{name} matrix" for name in ("band", "blocks") for kind in ("", "matrix-free-"))
_MAY_BE_WITHHELD = {
    "max-sum": ("discrete prior", "psk prior", "qam prior", "magnitude channel", "outlier-noise channel"),
    "spectral start": ("VAMP", "probit channel", "sections prior", "denoiser prior", *_PROFILES),
    # It starts at 0, from where only the spectral start gets away.
    "denoiser prior": ("magnitude channel",),
    "VAMP": ("sparse matrix", "sections prior"),
    "damping": ("sections prior", "denoiser prior", *_PROFILES),
}
_PLAIN: dict[str, Any] = {
    "prior": "gaussian",
    "channel": "awgn",
    "matrix": "",
    # The second is the first with an Onsager term.
    "iterations": 2,
    "mean": 0,
    "matrix_scale": 1,
    # Ranges of β, on both sides of 1.
    "betas": ((0.4, 0.75), (1.3, 1.8)),
    **dict.fromkeys(("wrong_prior", "wrong_channel", "learns_prior", "learns_channel", "residual"), False),
}
# For the parameters of ensembles. Only a density of 1 has a prediction.
_OF_ENSEMBLES = {"condition": 5, "density": 1, "width": 2, "length": 2, "profile": ((3, 1), (1, 2))}

# n in each trial; and where a matrix is drawn, or a feature takes ten times as long as the others for each unknown.
_SIZE, _SMALL_SIZE = 3000, 150
_SLOW = {
    *("generalized-gaussian prior", "logistic channel", "magnitude channel", "nonlinear channel"),
    *("poisson channel", "max-sum", "spectral start", "damping"),
}
# The spectral start and phase retrieval need many measurements, a z that still stands above the noise, and a mean
# that is a fair start.
_HARD_BETAS, _HARD_FACTORS = ((0.15, 0.22),), {"matrix_scale": 6, "mean": 2.5}


def features() -> dict[str, Feature]:
    """The options, and one feature for each family in the registries."""
    found = list(_OPTIONS)
    for name in (*PRIOR_REGISTRY.models, DENOISER):
        prior = prior_of(name, 0, is_wrong=False)
        needs = ("complex",) * prior.is_complex + (_WRONG_PRIOR,) * (prior != true_prior_of(name, 0))
        found.append(Feature(f"{name} prior", {"prior": name}, needs, "prior"))
    found += [Feature(f"{name} channel", {"channel": name}, (), "channel") for name in CHANNEL_REGISTRY.models]
    for name, kind in ENSEMBLES.named.items():
        keys = {slot.name: _OF_ENSEMBLES[slot.name] for slot in fields(kind) if slot.name in _OF_ENSEMBLES}  # type: ignore[arg-type]
        ensemble = kind(**keys)
        needs_vamp = bool(ensemble.departure()) and not ensemble.variance_profile
        needs = ("complex",) * ("real" not in ensemble.fields) + ("VAMP",) * needs_vamp
        found.append(Feature(f"{name} matrix", {"matrix": ensemble}, needs, "matrix"))
    return {feature.name: feature for feature in found}


def may_be_withheld(*pair: Feature) -> bool:
    names = {name for feature in pair for name in (feature.name, *feature.needs)}
    return any(names.intersection(_MAY_BE_WITHHELD.get(name, ())) for name in names)


class Crossing(NamedTuple):
    """Features that meet in one experiment. `seed` sets its β and its trials."""

    features: tuple[Feature, ...]
    seed: int

    def __str__(self) -> str:
        return " + ".join(feature.name for feature in self.features)

    @property
    def is_small(self) -> bool:
        return self._is_drawn or any(feature.is_slow for feature in self.features)

    @property
    def is_hard(self) -> bool:
        """Whether x has to be found from the size of z."""
        return self._has("spectral start") or self._has("magnitude channel")

    @property
    def is_costly(self) -> bool:
        """Whether its features meet only once, and alone.

        The times of slow features multiply. And phase retrieval has a large bias at a small n, out of which a matrix
        that is drawn, or a complex x, cannot afford to grow.
        """
        is_biased = self._has("magnitude channel") and (self._is_drawn or self._has("complex"))
        # This prior's likelihood is nearly flat in one direction. Its Newton steps near their limit only from n = 10⁴.
        is_biased |= self._has("scale-mixture prior") and self._has("learning of the prior")
        # Its prediction is a double integral with corners.
        is_plane = all(map(self._has, ("complex", "a mean", "max-sum")))
        return is_biased or is_plane or sum(feature.is_slow for feature in self.features) > 1

    @property
    def _is_drawn(self) -> bool:
        return any(feature.kind == "matrix" and feature.changes["matrix"].has_entries for feature in self.features)

    def _has(self, name: str) -> bool:
        return any(feature.name == name for feature in self.features)

    def experiment(self) -> Experiment:
        """If they cannot go together, this or its `checked` raises ValueError with the product's reason."""
        given = dict(_PLAIN)
        for feature in self.features:
            given |= {**feature.changes, "iterations": max(given["iterations"], feature.changes.get("iterations", 0))}
        family, is_wrong = given.pop("channel"), given.pop("wrong_channel")
        channel, assumed = channel_of(family, is_wrong=False), channel_of(family, is_wrong=is_wrong)
        if self.is_hard:
            given |= {key: given[key] * factor for key, factor in _HARD_FACTORS.items()} | {"betas": _HARD_BETAS}
        family, mean, is_wrong = given.pop("prior"), given.pop("mean"), given.pop("wrong_prior")
        truth, postulate = true_prior_of(family, mean), prior_of(family, mean * (1 - 0.2 * is_wrong), is_wrong=is_wrong)
        postulate = traits.at_residual_level(postulate) or postulate if given.pop("residual") else postulate
        learns = [side for side in ("prior", "channel") if given.pop(f"learns_{side}")]
        given["learn"] = learns[0] if len(learns) == 1 else bool(learns)
        fastest = "matrix-free-invariant condition=2" if given.get("algorithm") == "vamp" else "matrix-free"
        ensemble, iterations = ENSEMBLES.build(given.pop("matrix") or fastest), given.pop("iterations")

        rng = np.random.default_rng(self.seed)
        # Little holds the phase of a complex x that is seen through magnitudes.
        n = _SMALL_SIZE * (2 if self.is_hard and self._has("complex") else 1) if self.is_small else _SIZE
        betas = given.pop("betas")
        m = round(n / rng.uniform(*betas[rng.integers(len(betas))]))
        own = {slot.name: given.pop(slot.name) for slot in fields(Problem) if slot.name in given}
        problem = Problem(truth, channel, n, n / m, ensemble, **own)
        return Experiment(problem, (Estimator("gamp", postulate, assumed, **given),), iterations, self.seed)
