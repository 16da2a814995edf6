"""What a result says of a group."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Group:
    """Columns of A that are identical or nearly so, and the probability that any of them matters.

    The data may show clearly that one of such columns has an effect, and yet not show which. Each member then has a
    modest inclusion probability, and the group has a high one. `Result.groups` lists the groups.

    Attributes
    ----------
    columns : tuple of int
        The members, in rising order. Each is correlated with another at about 0.93 or more, with either sign.
    probability : float
        The posterior probability that the unknown of at least one member is not 0.
    resolved : bool
        Whether the members' estimates come from their joint posterior. If not, the result's `message` says why. They
        are then those of the plain iteration, which can be far too certain, and `probability` is only the largest of
        the members' inclusion probabilities.

    Examples
    --------
    Three columns are the same, and one of them has an effect. The data cannot say which.

    >>> import numpy as np
    >>> import gamp
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 20))
    >>> A[:, 1] = A[:, 2] = A[:, 0]
    >>> y = A[:, 0] + rng.standard_normal(100)
    >>> result = gamp.solve(A, y, gamp.priors.BernoulliGaussian(0.05), gamp.channels.AWGN(1.0))
    >>> (group,) = result.groups
    >>> print(group.columns, f"{group.probability:.2f}", result.inclusion[:3].round(2))
    (0, 1, 2) 1.00 [0.35 0.35 0.35]
    """

    columns: tuple[int, ...]
    probability: float
    resolved: bool = True
