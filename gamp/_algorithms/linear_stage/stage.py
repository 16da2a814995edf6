"""What VAMP's step asks of a matrix."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gamp._numerics.norms import mean
from gamp._types import Array, PerComponent


class Message(NamedTuple):
    """A Gaussian of variance `var`, whose log-density has this `slope` at this `value`.

    Unlike its mean, these keep their digits as the variance tends to 0 or to infinity.
    """

    value: Array
    slope: Array
    var: PerComponent

    @property
    def mean(self) -> Array:
        return self.value + self.var * self.slope


class Belief(NamedTuple):
    """For x or for z: the posterior mean, the slope of its own message there, and its variance without that message."""

    value: Array
    slope: Array
    tau: PerComponent

    @property
    def extrinsic(self) -> Array:
        """The mean without its own message: r̂ or p̂."""
        return self.value - self.tau * self.slope


class Stage(ABC):
    """The linear stage for one matrix."""

    # Whether each component has a variance of its own, as in expectation propagation.
    is_per_component = False

    def pooled(self, values: Array) -> PerComponent:
        """Variances of x, in the form that this stage works with."""
        return values if self.is_per_component else mean(values)

    def curvature(self, tau_s: Array) -> PerComponent:
        """τ^s, in the form that this stage works with."""
        return tau_s if self.is_per_component else mean(tau_s)

    @abstractmethod
    def first(self, x: Message, s_hat: Array) -> Belief:
        """A x̂ and τ^p as in GAMP, before the channel has sent a message."""

    @abstractmethod
    def on_z(self, x: Message, z: Message) -> Belief: ...

    @abstractmethod
    def on_x(self, x: Message, z: Message) -> Belief: ...

    @abstractmethod
    def redundancy(self, x: Message) -> PerComponent:
        """The variance of z under x's message if A has dependent rows and dependent columns; else 0."""

    @abstractmethod
    def widest(self, x: Message, z: Message) -> PerComponent:
        """The largest variance to give a message of zero precision. Along A's null space, rounding grows with it."""
