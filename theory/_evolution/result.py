"""What state evolution returns, and its table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gamp.channels import Channel
from gamp.internal import Array, argument, as_html, as_text
from gamp.priors import Prior
from theory._evolution.inputs import InputMoments
from theory._evolution.learning import parameters
from theory._evolution.loop import Ending, Status, Step
from theory._evolution.outputs import ScalarChannel
from theory._evolution.recursion import Recursion, Row
from theory._scalar.complex_model import ComplexScalarModel
from theory._scalar.model import ScalarModel
from theory._scope import NoPredictionError

_COLUMNS = pd.Index(["mse", "tau_x", "tau_p", *ScalarChannel._fields])


@dataclass(frozen=True, repr=False)
class StateEvolution:
    """The predicted course of a run, as `state_evolution` and `vamp_evolution` return it.

    Row t of `table` describes the estimate x̂(t), and the output step that follows it. That step produces R̂(t) = α^r
    X + N(0, ξ^r), from which the denoiser g_in makes the next estimate.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each iteration, indexed by t from 0. `mse` is the true error E |X − X̂(t)|², and `tau_x` is the
        error variance that the estimator reports. `tau_p` is the variance that it gives to its prediction of z.
        `alpha_r` and `xi_r` are the true gain and noise variance of R̂(t), and `tau_r` is the noise variance that the
        estimator assumes. A run that learns also has a column for each parameter, such as "prior.rho", with the value
        that iteration t uses. Under a profile, each number is the mean over the blocks.
    status : str
        How the recursion ended. "max-iter" means that it ran all its iterations, and "converged" that a step changed
        less than `tol`. "recovered" means that the error tends to 0, or is negligible beside the noise in R̂.
        "uninformative" means that g_out is 0, so that nothing is learned from y. "oscillating" means that the error
        keeps going up and down. "diverged" means that the error grows without bound, a variance loses its sign, or an
        expectation is infinite; the table ends there.
    message : str
        The ending in words.

    Examples
    --------
    With the true models and sum-product, the estimator knows its own error: `tau_x` equals `mse`.

    >>> import theory
    >>> from gamp import channels, priors
    >>> se = theory.state_evolution(priors.BernoulliGaussian(0.1), channels.AWGN(0.01), beta=2, iterations=2)
    >>> print(se.table[["mse", "tau_x", "tau_r"]].round(4))
          mse   tau_x   tau_r
    t
    0  0.1000  0.1000  0.2100
    1  0.0396  0.0396  0.0892
    2  0.0185  0.0185  0.0470
    >>> print(se.k_x.shape)
    (3, 2, 2)
    """

    table: pd.DataFrame
    status: Status
    message: str
    _recursion: Recursion
    _rows: list[Row]
    # The recursion of each row, if they differ.
    _steps: tuple[Recursion, ...] = ()
    # The state after the last row, if its output step diverged.
    _beyond: InputMoments | None = None

    def __repr__(self) -> str:
        return as_text(*self._summary())

    def _repr_html_(self) -> str:
        return as_html(*self._summary())

    def _summary(self) -> tuple[str, dict[str, object]]:
        rows: dict[str, object] = {"message": self.message, "beta": self._recursion.beta}
        names = ["mse", "tau_x", "tau_r", *self.table.columns[_COLUMNS.size :]]
        for t, row in self.table.iloc[sorted({0, len(self.table) - 1}) if len(self.table) else []].iterrows():
            rows[f"t = {t}"] = ", ".join(f"{name} = {row[name]:.4g}" for name in names)
        return f"State evolution: {self.status}", rows

    @property
    def k_x(self) -> Array:
        """The second moments K^x(t) of (X, X̂(t)), as an array of shape (len(table), 2, 2).

        The moments are not centred. For complex variables, the entry for u and v is E u v*, where * is the conjugate.
        """
        return self._matrices([row.k_x for row in self._rows])

    @property
    def k_p(self) -> Array:
        """The covariance K^p(t) of (Z, P̂(t)), as an array of shape (len(table), 2, 2).

        Z is a component of A x, and P̂(t) is the estimator's prediction of Z.
        """
        return self._recursion.gain * self._matrices([row.k_z for row in self._rows])

    def _matrices(self, moments: list[InputMoments]) -> Array:
        _, _, cross, power, turn = np.reshape(moments, (-1, 5)).T
        overlap = power + cross + (1j * turn if self._recursion.inputs.dimensions == 2 else 0)
        signal = np.full(power.shape, self._recursion.inputs.second_moment)
        return np.moveaxis(np.array([[signal, overlap], [overlap.conj(), power]]), -1, 0)

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """The course of each block of unknowns under a profile, with a row for each `t` and `block`.

        Its other columns are `mse`, `tau_x`, `tau_r`, `xi_r` and `alpha_r`, as in `table`. Without a profile, all the
        unknowns are block 0.
        """
        rows = [
            (t, block, k_x.mse, k_x.tau_x, *scalar)
            for t, row in enumerate(self._rows)
            for block, (_, k_x, scalar) in enumerate(self._step(t).input_parts(row))
        ]
        return pd.DataFrame(rows, columns=["t", "block", "mse", "tau_x", *ScalarChannel._fields])

    def section_error_rate(self, t: int | None = None) -> float:
        """Return the share of a superposition code's sections whose largest entry of x̂(t) is at a wrong place.

        Parameters
        ----------
        t : int, optional
            The iteration, from 1 to the table's last row. The default is the last row.

        Returns
        -------
        float
            The section error rate, over all blocks.

        Raises
        ------
        NoPredictionError
            Unless the true and the postulated prior are `Sections` of one length.
        """
        t = self._row_number(t, 1)
        parts = self._step(t - 1).input_parts(self._rows[t - 1])
        return float(np.mean([part.inputs.error_rate(*scalar[1:]) for part, _, scalar in parts]))

    def scalar_model(self, t: int | None = None, *, block: int | None = None) -> ScalarModel:
        """Return the joint law of (X, R̂(t − 1), X̂(t)), from which any metric can be predicted.

        Parameters
        ----------
        t : int, optional
            The iteration, from 1 to the table's last row. The default is the last row.
        block : int, optional
            The block of unknowns, counted from 0. It is needed if there is a profile.

        Returns
        -------
        ScalarModel
            The model of one component of x̂(t).

        Raises
        ------
        ValueError
            If t is out of range, or if τ^r is infinite in row t − 1, as in an uninformative run.
        NoPredictionError
            If the prior couples the unknowns, so that no one component has a model.
        """
        t = self._row_number(t, 1)
        if not self._recursion.inputs.is_componentwise:
            raise NoPredictionError("the prior couples the unknowns, so one component has no model by itself")
        before, after = (self._step(k).input_parts(self._rows[k]) for k in (t - 1, t))
        if not (block is None and len(before) == 1) and block not in range(len(before)):
            raise ValueError(f"block must be from 0 to {len(before) - 1}, but block = {block!r}")
        (earlier, _, scalar), (recursion, k_x, _) = before[block or 0], after[block or 0]
        if scalar.tau_r == np.inf:
            raise ValueError(f"there is no scalar model at t = {t}: {self.message}")
        # X̂(t) comes from the prior of the step before, and meets the channel of its own.
        recursion = replace(recursion, inputs=earlier.inputs) if self._steps else recursion
        kind = ScalarModel if recursion.inputs.dimensions == 1 else ComplexScalarModel
        return kind(t, *scalar, recursion, k_x, self._rows[t].k_z, not self._recursion.is_whole)

    def models(self, t: int | None = None) -> tuple[Prior, Channel]:
        """Return the postulated prior and channel after t iterations.

        They differ from the first postulates only if the run learns.

        Parameters
        ----------
        t : int, optional
            The iteration, from 0 to the table's last row. The default is the last row.

        Returns
        -------
        prior : Prior
            The prior that iteration t assumes.
        channel : Channel
            The channel that iteration t assumes.

        Examples
        --------
        The estimator starts with a noise variance of 1, and learning moves it towards the true 0.1.

        >>> import theory
        >>> from gamp import channels, priors
        >>> truth = priors.Gaussian(), channels.AWGN(0.1)
        >>> se = theory.state_evolution(*truth, beta=0.5, postulated_channel=channels.AWGN(1), learn="channel")
        >>> prior, channel = se.models()
        >>> print(f"{channel.var:.3f}")
        0.100
        """
        step = self._step(self._row_number(t, 0))
        prior = step.inputs.postulate if "prior" in step.learns else step.inputs.given[1]
        return prior, step.postulated_channel

    def _step(self, t: int) -> Recursion:
        return self._steps[t] if self._steps else self._recursion

    def _row_number(self, t: int | None, least: int) -> int:
        last = len(self._rows) - 1
        if (t := argument.integer("t", last if t is None else t, least)) > last:
            raise ValueError(f"t must be at most {last}, the table's last row, but t = {t}")
        return t


def tabulated(first: Recursion, steps: list[Step[Recursion]], ending: Ending) -> StateEvolution:
    rows, recursions = [step.row for step in steps], tuple(step.recursion for step in steps if first.learns)
    values = np.array([(k.mse, k.tau_x, first.gain * k_z.tau_x, *scalar) for k, scalar, k_z, _ in rows], float)
    table = pd.DataFrame(values.reshape(-1, _COLUMNS.size), pd.RangeIndex(len(rows), name="t"), _COLUMNS.copy())
    if first.learns:
        table = table.join(pd.DataFrame(map(parameters, recursions), table.index, list(parameters(first)), float))
    return StateEvolution(table, ending.status, ending.message, first, rows, recursions, ending.state)


def error_beyond(evolution: StateEvolution) -> float:
    """The MSE of the estimate that follows the table of a run that diverged. It is finite if its output step failed."""
    return np.inf if evolution._beyond is None else evolution._beyond.mse
