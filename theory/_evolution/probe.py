"""An estimation function at a few typical arguments, which show whether it is componentwise."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method, components, traits
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import ScalarChannel
from theory._evolution.predictions import Predictions
from theory._scope import NoPredictionError

# As many points as a small image has, since a denoiser may take the signal for one. They are in no order, and no two
# sizes are alike. In deviations they reach ±4.
_COUNT = 64
_POINTS = 8 * (np.arange(1, _COUNT + 1) * (5**0.5 - 1) / 2 % 1) - 4
# Results are the same if they agree to this share: ten times the accuracy of a numerical max-sum variance.
_SAME = 1e-4
# The step of a finite difference, in deviations of the noise; and how far a right slope may then be off.
_STEP, _SLOPE_ERROR = 1e-4, 1e-3


class Probe(NamedTuple):
    """`function(first, second, tau)` gives the value, and its slope in `first`. `second` is y, or the group of x."""

    name: str
    function: Callable[[Array, Array, float], tuple[Array, Array]]
    first: Array
    second: Array
    tau: float
    noise_sd: float = 1.0

    @classmethod
    def of_input(cls, inputs: InputSide, t: int, scalar: ScalarChannel, method: Method) -> "Probe":
        def function(r: Array, group: Array, tau: float) -> tuple[Array, Array]:
            x_hat, tau_x = components(inputs.postulate, group).g_in(t, r, tau, method)
            return x_hat, tau_x / tau

        (tau_r, xi, alpha), group = scalar, np.arange(_COUNT) % inputs.shares.size
        points = _POINTS if inputs.dimensions == 1 else _POINTS * np.exp(1j * np.arange(_COUNT))
        r = alpha * inputs.mean[group] + np.sqrt(alpha**2 * inputs.var[group] + xi) * points
        return cls("g_in", function, r, group, tau_r, xi**0.5)

    @classmethod
    def of_output(
        cls, t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
    ) -> "Probe":
        def function(p: Array, y: Array, tau: float) -> tuple[Array, Array]:
            s_hat, tau_s = postulate.g_out(t, p, y, tau, method)
            return s_hat, -tau_s

        p, rows = k_p.power**0.5 * _POINTS, np.arange(_COUNT)
        atoms, edges, *_ = truth.outputs((1 + k_p.bias) * p, k_p.var)
        if atoms is None:
            ends = np.sort(np.asarray(edges), axis=1)
            # Between two of the inner edges, since an edge itself is often a kink.
            line, k = rows % len(ends), (ends.shape[1] - 1) // 4 + rows % max(ends.shape[1] // 2, 1)
            y = ends[line, k] + (ends[line, k + 1] - ends[line, k]) * (0.5 + _POINTS[::-1] / 9)
        else:
            y = atoms[rows % atoms.size]
        return cls("g_out", function, p, y, tau_p, k_p.var**0.5)

    def results(self, index: Array | slice = slice(None), shift: complex = 0) -> Array:
        """A row of values and one of slopes."""
        first = self.first[index] + shift
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(*self.function(first, self.second[index].copy(), self.tau), first)[:2])

    def title(self, model: object) -> str:
        """Without the address of a user's function, so that every process gives the same reason."""
        return f"the {self.name} of {re.sub(' at 0x[0-9a-fA-F]+', '', repr(model)):.80}"

    def lengthened(self) -> "Probe":
        """With its points many times over, since a function that keeps the k largest entries keeps all of a few."""
        return self._replace(first=np.tile(self.first, _COUNT // 2), second=np.tile(self.second, _COUNT // 2))

    def agrees_with(self, other: "Probe") -> bool:
        """Whether its function is the other's, at the other's arguments."""
        return _same(other._replace(function=self.function).results(), other.results(), slice(None))

    def require_componentwise(self, model: object) -> None:
        """Raise if a component's result changes with its place, or with the others."""
        try:
            whole = self.results()
        except (ValueError, IndexError, ArithmeticError):
            # Then it fails in the integrals too, whose errors say more.
            return
        # One part has other neighbours, and one has another mean and spread.
        for index in (np.arange(self.first.size)[:-_COUNT:-3], np.argsort(np.abs(self.first))[:7]):
            try:
                is_same = _same(self.results(index), whole, index)
            except (ValueError, IndexError):
                is_same = False
            if not is_same:
                raise NoPredictionError(
                    f"{self.title(model)} is not componentwise: its result for one component depends on"
                    " the others, and state evolution is only for separable models"
                    + ". As a priors.FromDenoiser, it gets a prediction from validation.predict"
                    * (self.name == "g_in")
                )

    def has_wrong_slope(self) -> bool:
        """Whether the reported slope differs from a finite difference at more points than a kink could explain."""
        steps = _STEP * self.noise_sd * np.array([1, 1j] if np.iscomplexobj(self.first) else [1])
        slopes = [(self.results(shift=h)[0] - self.results(shift=-h)[0]) / (2 * h) for h in steps]
        found, reported = np.mean(slopes, axis=0).real, self.results()[1].real
        return bool(np.count_nonzero(np.abs(found - reported) > _SLOPE_ERROR * np.abs(reported).max()) > 2)


def require_real_forms(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> None:
    """Raise unless a complex g_out is made of its real forms, which are all that the integrals see."""
    forms = zip(traits.real_forms(truth), traits.real_forms(postulate), strict=True)
    probes = [Probe.of_output(t, *pair, k_p, tau_p, method) for pair in forms]
    if traits.is_radial(postulate):
        ray, turns = probes[0]._replace(first=np.abs(probes[0].first)), np.exp(1j * np.arange(_COUNT))
        p, y, (s_hat, slope) = ray.first * turns, ray.second + 0j, ray.results()
        s_hat = s_hat * turns
    else:
        real, imaginary = probes[0], probes[1]._replace(first=probes[1].first[::-1], second=probes[1].second[::-1])
        p, y = (real.first + 1j * imaginary.first) / 2**0.5, real.second + 1j * imaginary.second
        parts = real.results(), imaginary.results()
        s_hat, slope = (parts[0][0] + 1j * parts[1][0]) / 2**0.5, (parts[0][1] + parts[1][1]) / 2
    with np.errstate(all="ignore"):
        whole = np.array(np.broadcast_arrays(*postulate.g_out(t, p, y, tau_p, method)))
    if not _same(np.array([s_hat, -slope]), whole, slice(None)):
        raise NoPredictionError(
            f"the g_out of {postulate!r:.80} does not treat a complex z as its parent does, by its two parts or by its"
            " magnitude, and state evolution is only for those"
        )


def _same(found: Array, whole: Array, index: Array | slice) -> bool:
    finite = np.where(np.isfinite(whole), whole, 0)
    sizes = np.abs(finite).max(axis=1, keepdims=True)
    # Values count beside their range, so that an offset hides nothing.
    sizes[0] = np.abs(finite[0] - finite[0, 0]).max() + 1e-8 * sizes[0]
    with np.errstate(invalid="ignore"):
        return not (np.abs(found - whole[:, index]) > _SAME * sizes).any()
