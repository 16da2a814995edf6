"""Theory alone: the reductions of Section VI, free energies and phase diagrams."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._figures.sheet import Sheet, Where
from validation._figures.style import COLOURS, Plot, sized, styled, theory_line

_STYLES = {"algorithmic": "-", "information-theoretic": "--", "spinodal": ":"}


@styled
def reductions(prior: priors.Prior, beta: float, noise_var: float, iterations: int = 12, *, ax: Where = None) -> Plot:
    """Draw general state evolution against the equations of four special cases.

    The paper's Section VI shows that its Algorithm 3 reduces to earlier results. Lines show the mean squared error from
    Algorithm 3, and crosses show it from each case's own equations. The cases are AMP with a soft threshold under
    Laplace noise (`theory.amp_evolution`), a Gaussian postulated prior (`theory.guo_verdu`), the LASSO
    (`theory.replica_map`), and a two-bit quantizer with the true models (`theory.fisher_evolution`).

    Parameters
    ----------
    prior : Prior
        The true prior, in all four cases.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    noise_var : float
        The positive variance of the noise.
    iterations : int, default 12
        The number of iterations.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has a row for each `case` and `t`, with the two errors `algorithm_3` and `own_equations`.

    Examples
    --------
    The two computations agree in every case.

    >>> from gamp import priors
    >>> from validation import figures
    >>> data = figures.reductions(priors.BernoulliGaussian(0.1), beta=1.5, noise_var=0.01, iterations=1).data
    >>> print(data["case"].nunique(), (data["algorithm_3"] - data["own_equations"]).abs().max() < 1e-6)
    4 True
    """

    def soft(t: int, r: Array, xi: float) -> Array:
        return priors.SoftThreshold(1.5).g_in(t, r, tau_r[t])[0]

    def evolved(channel: channels.Channel, *postulates: object) -> pd.DataFrame:
        return theory.state_evolution(prior, channel, beta, 1, *postulates, iterations=iterations).table  # type: ignore[arg-type, misc]

    noise, wrong, lasso = channels.AWGN(noise_var), priors.Gaussian(), priors.Laplace(noise_var**-0.5)
    thresholded = evolved(channels.LaplaceNoise(noise_var), priors.SoftThreshold(1.5), noise)
    tau_r, coarse = thresholded["tau_r"].to_numpy(), channels.Quantizer([-0.5, 0, 0.5], noise_var)
    amp = theory.amp_evolution(prior, soft, beta, noise_var, iterations)
    guo_verdu = theory.guo_verdu(prior, beta, noise_var, wrong, iterations=iterations)
    replica = theory.replica_map(prior, beta, noise_var, lasso, iterations=iterations)
    fisher = theory.fisher_evolution(prior, coarse, beta, iterations)
    pairs = {
        "AMP (63), Laplace noise": (thresholded, amp["mse"]),
        "Guo–Verdú (67), (68), Gaussian postulate": (evolved(noise, wrong), guo_verdu["mse"]),
        "replica MAP (71), LASSO": (evolved(noise, lasso, None, "max-sum"), replica["mse"]),
        "Fisher (77), (80), two bits": (evolved(coarse), fisher["tau_x"]),
    }
    (axes,) = (sheet := Sheet(ax, height=4.6)).panels
    tables = []
    for series, (name, (table, own)) in enumerate(pairs.items()):
        theory_line(axes, table.index, 10 * np.log10(table["mse"]), series, name, linestyle=sheet.dashes(series))
        axes.plot(own.index, 10 * np.log10(own), "+", color=COLOURS[series % len(COLOURS)], markersize=sized(9))
        tables.append(pd.DataFrame({"case": name, "t": table.index, "algorithm_3": table["mse"], "own_equations": own}))
    axes.set(xlabel="Iteration $t$", ylabel="Mean squared error (dB)")
    sheet.key("Lines: Algorithm 3. Crosses: each case's own equations")
    sheet.legend_below(2)
    return sheet.plot(pd.concat(tables), "State evolution in four special cases")


@styled
def free_energies(prior: priors.Prior, channel: channels.Channel, betas: Sequence[float], *, ax: Where = None) -> Plot:
    """Draw the free energy against the mean squared error, with one curve for each β.

    Each curve is `theory.free_energy` minus its least value, for errors from 0 to 0.64 times the prior's variance.
    Filled marks are the stable fixed points of state evolution, and open marks are the unstable ones. GAMP stops at the
    stable point of largest error, and the best estimator has the error of the lowest point.

    Parameters
    ----------
    prior : Prior
        The true prior, which the estimator knows.
    channel : Channel
        The true channel, which the estimator knows.
    betas : sequence of float
        The values of β = n/m.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `beta`, `mse` and `free_energy`. There the least value is not subtracted.

    Examples
    --------
    For these binary unknowns, the lowest point of the curve lies at a small error.

    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> data = figures.free_energies(binary, channels.AWGN(0.1), betas=[1.85]).data
    >>> print(f"{data['mse'][data['free_energy'].idxmin()]:.3f}")
    0.003
    """
    (axes,) = (sheet := Sheet(ax, height=4.2)).panels
    errors, tables = float(np.mean(prior.moments()[1])) * np.linspace(0, 0.8, 161) ** 2, []
    for series, beta in enumerate(betas):
        points = theory.fixed_points(prior, channel, beta)
        least, curve = points["free_energy"].min(), theory.free_energy(prior, channel, beta, errors)
        theory_line(axes, errors, curve - least, series, f"β = {beta:.3g}", linestyle=sheet.dashes(series))
        faces = [COLOURS[series % len(COLOURS)] if stable else "white" for stable in points["stable"]]
        axes.scatter(
            points["mse"],
            points["free_energy"] - least,
            c=faces,
            s=sized(6) ** 2,
            edgecolors=COLOURS[series % len(COLOURS)],
            zorder=3,
        )
        tables.append(pd.DataFrame({"beta": beta, "mse": errors, "free_energy": curve}))
    axes.set(xlabel="Mean squared error $E$", ylabel="Free energy above its least (nats per unknown)")
    sheet.legend(axes)
    marks = "Filled marks are stable fixed points, and open ones unstable"
    return sheet.plot(pd.concat(tables), "The free energy at each β", marks)


@styled
def sparse_phase_diagram(rhos: ArrayLike, *, ax: Where = None) -> Plot:
    """Draw the fewest exact measurements that recover a sparse x, for three estimators.

    The unknowns are Bernoulli-Gaussian, and y = A x has no noise. Each curve gives δ = m/n against the share ρ of
    non-zeros, and its estimator recovers x above the curve. The estimators are the exact posterior, GAMP with the true
    prior, and ℓ1 minimisation.

    Parameters
    ----------
    rhos : array of shape (k,)
        The shares of non-zeros at which to compute the first two curves. The ℓ1 curve has its own 100 points.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `estimator`, `rho` and `delta`.

    See Also
    --------
    theory.threshold : The thresholds of GAMP and of the exact posterior.
    theory.donoho_tanner : The threshold of ℓ1 minimisation.

    Examples
    --------
    The exact posterior needs one measurement for each non-zero, and GAMP needs more.

    >>> from validation import figures
    >>> data = figures.sparse_phase_diagram([0.1, 0.3]).data
    >>> print(data.head(4).round(2).to_string(index=False))
              estimator  rho  delta
                   GAMP  0.1   0.21
    the exact posterior  0.1   0.10
                   GAMP  0.3   0.48
    the exact posterior  0.3   0.30
    """
    rows = []
    for rho in np.ravel(rhos):
        model = priors.BernoulliGaussian(rho), channels.AWGN(0), (0.9, 1.1 / rho)
        rows += [("GAMP", rho, 1 / theory.threshold(*model))]
        rows += [("the exact posterior", rho, 1 / theory.threshold(*model, kind="information-theoretic"))]
    rows += [
        ("ℓ1 (Donoho–Tanner)", delta * theory.donoho_tanner(1 / delta), delta) for delta in np.linspace(0.01, 1, 100)
    ]
    data = pd.DataFrame(rows, columns=["estimator", "rho", "delta"])
    (axes,) = (sheet := Sheet(ax, height=4.2)).panels
    for series, (name, curve) in enumerate(data.groupby("estimator", sort=False)):
        theory_line(axes, curve["rho"], curve["delta"], series, str(name), linestyle=["-", "--", "-."][series])
    axes.set(
        xlabel=r"Share of non-zeros $\rho$", ylabel=r"Measurements per unknown $\delta = m/n$", xlim=(0, 1), ylim=(0, 1)
    )
    sheet.legend(axes, title="Recovery above the line, by")
    return sheet.plot(data, "The fewest exact measurements that recover a Bernoulli-Gaussian signal")


@styled
def noise_phase_diagram(
    prior: priors.Prior,
    channel: channels.Channel,
    betas: tuple[float, float],
    noises: tuple[float, float],
    *,
    ax: Where = None,
) -> Plot:
    """Draw the three thresholds in the noise variance against β, and the critical point at which they meet.

    The curves are the algorithmic, information-theoretic and spinodal thresholds of `theory.threshold`. They run from
    the critical point up to the larger β. Between the first two curves, the best estimator has a small error that GAMP
    does not reach.

    Parameters
    ----------
    prior : Prior
        The true prior, which the estimator knows.
    channel : Channel
        The true channel. The search replaces its noise variance `var`.
    betas : (float, float)
        A bracket of β = n/m, in rising order, that holds the critical point.
    noises : (float, float)
        A bracket of noise variances that holds the critical point and all three curves.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on. By default the function makes a figure.

    Returns
    -------
    Plot
        Its `data` has the columns `kind`, `beta` and `noise`, with 13 points for each kind of threshold.

    Examples
    --------
    For binary unknowns at β = 1.6, the error of GAMP jumps at a lower noise variance than that of the best estimator.

    >>> from gamp import channels, priors
    >>> from validation import figures
    >>> binary = priors.Discrete([-1, 1], [0.5, 0.5])
    >>> data = figures.noise_phase_diagram(binary, channels.AWGN(1), betas=(1.4, 1.6), noises=(0.1, 0.2)).data
    >>> print(data.query("beta == 1.6").round(3).to_string(index=False))
                     kind  beta  noise
              algorithmic   1.6  0.129
    information-theoretic   1.6  0.136
                 spinodal   1.6  0.140
    """
    cusp = theory.critical_point(prior, channel, betas, noises)
    rows = [
        (kind, beta, theory.threshold(prior, channel, beta, noises, kind=kind))  # type: ignore[arg-type]
        for kind in _STYLES
        for beta in np.linspace(cusp.beta, betas[1], 13)[1:]
    ]
    data = pd.DataFrame([*((kind, *cusp) for kind in _STYLES), *rows], columns=["kind", "beta", "noise"])
    (axes,) = (sheet := Sheet(ax, height=4.2)).panels
    for series, (kind, style) in enumerate(_STYLES.items()):
        curve = data[data["kind"] == kind]
        theory_line(axes, curve["beta"], curve["noise"], series, kind, linestyle=style)
    axes.plot(*cusp, "o", color="black", label="critical point")
    axes.set(xlabel=r"$\beta = n/m$", ylabel="Noise variance")
    sheet.legend(axes)
    return sheet.plot(data, "The three thresholds in the noise variance, and the critical point at which they meet")
