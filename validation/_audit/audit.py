"""`audit`, and its steps: read the conventions, look for a mistake that fits, and judge the path and the end."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from gamp.channels import Channel
from gamp.internal import Field, Method, field_of, traits
from gamp.priors import Prior
from validation._audit import words
from validation._audit.curves import error_table
from validation._audit.diagnosis import exact_explanation, looser_explanation
from validation._audit.ending import judged_end
from validation._audit.estimates import Estimates, PythonEstimates
from validation._audit.evidence import ERROR_RATE, Outcome, Path, Verdict
from validation._audit.inner import first_wrong
from validation._audit.loading import load_solver
from validation._audit.mistakes import is_damping
from validation._audit.reading import Pilot
from validation._audit.result import Audit
from validation._audit.setting import LARGE, LOOKS, Cases, Learn, Setting, Start, drawn_cases
from validation._progress import Steps

# The iterations of the path that are judged. A solver that returns only its result is run anew for each.
_PATH_STEPS = 8
_UNKNOWN = "The cause is unknown: none of the mistakes that the audit tries reproduces this run."
_ON_PURPOSE = " The fixed point is right. If the solver damps or starts elsewhere on purpose, give `damped` or `start`."
_EM = "The solver is right until learning first changes the models, so the mistake may lie in its step of EM. "
_UNDECIDED = (
    "No mistake was found, but none is ruled out. If the report gives no reason, try another seed, or take out"
    " safeguards that move x̂, such as a cap on a variance."
)
_SYMBOLS = (
    "Numbers such as (5b) are equations of the paper, and the manual's glossary defines the symbols. If your code is"
    " AMP, its residual is y − p̂, its denoiser is g_in, and τ^r is the noise variance that the denoiser assumes."
)


def audit(
    solver: Callable[..., Any] | str,
    prior: Prior,
    channel: Channel,
    beta: float,
    method: Method = "sum-product",
    seed: int = 0,
    postulated_prior: Prior | None = None,
    postulated_channel: Channel | None = None,
    matrix_scale: float = 1,
    start: Start | None = None,
    learn: Learn = False,
    damped: bool = False,
    *,
    field: Field | None = None,
    progress: bool = True,
    profile: ArrayLike | None = None,
) -> Audit:
    """Check whether your own AMP or GAMP code is right, and find its first wrong step if it is not.

    The audit runs your solver and the reference algorithm on the same seeded problems, at two sizes. It compares the
    first iterations, which are called the path, and the fixed point at the end. With x̂ for your estimate and x̂′ for
    the reference's, it measures

        distance = ‖x̂ − x̂′‖/‖x̂′ − x‖

    A right solver agrees with the reference to rounding, or has a distance that falls as 1/√n. The distance that a
    mistake causes does not fall. Most audits take a few seconds, but some take half a minute or more. The manual's page
    on audits has the margins and error rates.

    Parameters
    ----------
    solver : callable or str
        Your function `solver(A, y, iterations)`, or its name as "module:function" or "file.py:function". The Notes say
        what it must do.
    prior : Prior
        The true distribution of x, from which the audit draws signals.
    channel : Channel
        The true distribution of y, given z = A x.
    beta : float
        β = n/m, the number of unknowns for each measurement, from 1/40 to 40. The audit chooses n and m itself.
    method : {"sum-product", "max-sum"}, default "sum-product"
        The form of GAMP that the solver is meant to be. The LASSO is max-sum with a Laplace prior.
    seed : int, default 0
        Another seed gives other problems.
    postulated_prior : Prior, optional
        The prior that the solver assumes. By default it is the true one.
    postulated_channel : Channel, optional
        The channel that the solver assumes. By default it is the true one.
    matrix_scale : float, default 1
        The entries of A have variance matrix_scale/m. If your solver expects variance 1/n, give 1/β.
    start : tuple of two numbers, optional
        The solver's first estimate x̂(0) and its variance τ^x(0). Without it, the audit recognises the usual starts.
    learn : bool, "prior" or "channel", default False
        Which models the solver learns by expectation-maximisation (EM); True means both. Its path is then judged only
        if you give the postulated models from which the learning starts.
    damped : bool, default False
        Whether the solver damps its updates. Damping changes the path, so only the fixed point is then judged.
    field : {"real", "complex"}, optional
        Whether the data are real or complex. The default is "real", unless a model is complex.
    progress : bool, default True
        Whether to show a progress bar on stderr.
    profile : array of shape (block rows, block columns), optional
        A variance profile for A, as in `theory.state_evolution`. Your solver may then keep a variance for each block.

    Returns
    -------
    Audit
        The verdict and the diagnosis. It is true only if the verdict is "holds".

    See Also
    --------
    write_cases, audit_folder : The same for code in another language.
    gamp.reference.algorithm_1 : The reference algorithm.

    Notes
    -----
    The audit calls `solver(A, y, iterations)` many times. `A` is an array of shape (m, n) with independent Gaussian
    entries, `y` is an array of shape (m,), and `iterations` is a positive integer. The solver gets no models, so their
    parameters must be part of your function. It may give its result in any of these forms:

    - It returns x̂ after that many iterations, with shape (n,) or (n, 1), or returns a tuple that begins with x̂.
    - It returns all its iterates, as a list or as an array of shape (n, iterations) or (iterations, n).
    - It yields x̂ after each iteration. That is faster than returning x̂ alone, since one run shows the whole path.
    - It yields a dictionary for each iteration, with "x_hat" and any other fields of `gamp.Iteration`. The audit then
      names the first of those quantities that is wrong.

    The solver fails if it raises an error, changes A or y, or gives NaN or a wrong shape. Its path can be judged only
    if it obeys `iterations` and does not start at random.

    Examples
    --------
    This is AMP with a soft threshold. Its Onsager term, the last term of the residual z, has m/n where it needs n/m:

    >>> import numpy as np
    >>> from gamp import channels, priors
    >>> from validation import audit
    >>> def my_amp(A, y, iterations):
    ...     (m, n), x, z = A.shape, 0, y
    ...     for _ in range(iterations):
    ...         r, level = x + A.T @ z, 1.5 * np.sqrt(np.mean(z**2))
    ...         x = r - np.clip(r, -level, level)
    ...         z = y - A @ x + z * np.mean(x != 0) * m / n
    ...         yield x
    >>> truth = priors.BernoulliGaussian(0.1), channels.AWGN(0.1)
    >>> threshold = priors.SoftThreshold(1.5, level="residual")
    >>> found = audit(my_amp, *truth, beta=0.5, postulated_prior=threshold, progress=False)
    >>> found.verdict, found.first_departure
    ('fails', 2)
    >>> print(found.diagnosis)
    The Onsager term τ^p ŝ(t − 1) of equation (5b) is scaled by 4. Check whether you wrote β in place of 1/β, ...
    """
    given = {"postulated_prior": postulated_prior, "postulated_channel": postulated_channel}
    models: dict[str, Any] = {"prior": prior, "channel": channel}
    models |= {name: one for name, one in given.items() if one is not None}
    traits.require_kinds(**models)
    options = method, seed, postulated_prior, postulated_channel, matrix_scale, start, learn, damped
    setting = Setting(prior, channel, beta, *options, field_of(field, *models.values()), profile)
    return judge(setting, PythonEstimates(load_solver(solver)), drawn_cases(setting), progress)


def judge(setting: Setting, estimates: Estimates, cases: Cases, progress: bool) -> Audit:
    with closing(Steps("cases", 2 * LOOKS[0], is_shown=progress)) as steps:
        pilot = Pilot(setting, estimates, cases)
        if pilot.estimate(_PATH_STEPS) is None and pilot.estimate(2) is None and pilot.estimate(1) is None:
            diagnosis = f"The solver {estimates.faults[pilot.case]}."
            return Audit("fails", "fails", "fails", 1, None, diagnosis, (), {}, pd.DataFrame())
        return _Inquiry(pilot, steps.advance).report()


class _Inquiry:
    def __init__(self, pilot: Pilot, on_case: Callable[[], object]) -> None:
        self.pilot, setting = pilot, pilot.setting
        self.explanation = None if pilot.exact else exact_explanation(pilot)
        proof = self.explanation if self.explanation and self.explanation.is_proof else None
        known = proof.reading if proof else pilot.exact
        self.reading, self.is_known = known or pilot.nearest(pilot.leaders), known is not None

        # A departure that the pilot shows only later is judged too.
        agreeing = pilot.agreeing
        times = sorted({*range(1, _PATH_STEPS + 1), *range(agreeing + 1, min(agreeing + 3, pilot.length + 1))})
        self.path = Path(self.reading, pilot.excused, times)
        self.on_path = self.path.decide(pilot.cases, on_case) if setting.has_known_path else None
        if self._may_start_elsewhere() and (other := pilot.restarted(self.reading)):
            path = replace(self.path, reading=other)
            if (outcome := path.decide(pilot.cases, on_case)).verdict != "fails":
                self.reading, self.path, self.on_path = other, path, outcome
        self.end, self.at_end, self.obstacle = judged_end(pilot, self.reading, proof, on_case)
        for case in pilot.estimates.suspects:
            self.end.sample(case)

    def _may_start_elsewhere(self) -> bool:
        if self.is_known or self.on_path is None or self.on_path.verdict == "holds":
            return False
        return self.on_path.verdict == "inconclusive" or self._departure(self.on_path) == 1

    def report(self) -> Audit:
        pilot, first_look = self.pilot, self.pilot.cases.at_look(LOOKS[0])
        used = [outcome.cases if outcome else first_look for outcome in (self.on_path, self.at_end)]
        table, why_not = error_table(self.path, self.end, used)
        fixed_point, end_text = self._end_verdict()
        path, path_text, departure, cause = self._path_verdict(fixed_point)
        verdicts = {fixed_point, path or "holds", "fails" if (fault := self._fault()) else "holds"}
        verdict: Verdict = "fails" if "fails" in verdicts else "holds" if verdicts == {"holds"} else "inconclusive"

        if verdict == "fails" and not (cause or fault):
            cause = self._cause_of_the_end()
        until = departure or self.path.times[-1]
        wrong = self.on_path and first_wrong(self.path, self.on_path, until, is_known=self.is_known)
        if wrong and verdict == "holds":
            cause = f"No mistake was found in x̂, but another quantity differs from the paper's. {wrong[1]}"
        elif wrong:
            cause = f"{cause} {wrong[1]}"
        default = "No mistake was found." if verdict == "holds" else _UNDECIDED
        details = {"Path": f"{path or 'not judged'}. {path_text}", "Fixed point": f"{fixed_point}. {end_text}"}
        variants = self.reading.variant if self.on_path else None, self.end.variant if self.at_end else None
        details["Reference"] = words.references(*variants, is_confirmed=self.is_known)
        details |= {"No prediction": why_not, "Symbols": _SYMBOLS * ("equation" in cause.lower())}
        details["Method"] = self._method()
        conventions = words.conventions(pilot, self.reading, is_confirmed=self.is_known)
        diagnosis = f"{cause} {fault}".strip() or default
        return Audit(
            verdict,
            path,
            fixed_point,
            departure,
            wrong[0] if wrong else None,
            diagnosis,
            tuple(conventions),
            details,
            table,
        )

    def _end_verdict(self) -> tuple[Verdict, str]:
        if self.at_end is None:
            return "inconclusive", f"The fixed point was not judged: {self.obstacle}."
        return self.at_end.verdict, words.grounds(self.end, self.at_end)

    def _path_verdict(self, fixed_point: Verdict) -> tuple[Verdict | None, str, int | None, str]:
        """The verdict, its grounds, the first departure, and the cause."""
        pilot, outcome, explanation = self.pilot, self.on_path, self.explanation
        if outcome is None:
            why = "Damping changes the path." if pilot.setting.damped else "No postulated model gives learning a start."
            return None, why, None, ""
        text = words.grounds(self.path, outcome)
        if outcome.verdict != "fails" and not (explanation and explanation.is_proof):
            if pilot.exact and (
                found := words.gap_to_the_reference(pilot, self.reading, min(_PATH_STEPS, pilot.length))
            ):
                text += " On one case, it was also compared with {}, and differs by {:.0e}.".format(*found)
            return outcome.verdict, text, None, ""
        if explanation and explanation.is_proof:
            departure = self.reading.agreeing(outcome.cases[LARGE][0], self.path.times[-1]) + 1
            text = text if outcome.verdict == "fails" else "The mistake is small, but the same at both sizes."
            return "fails", text, departure, explanation.text
        if fixed_point != "fails" and (why := self._why_the_path_is_hidden(outcome)):
            return "inconclusive", why, None, ""
        departure = self._departure(outcome)
        cause = self._early_stop() or (explanation and explanation.text)
        cause = cause or looser_explanation(pilot, self.reading, departure)
        if not cause and not self.path.broken:
            cause = _UNKNOWN + _ON_PURPOSE * (fixed_point == "holds")
        return "fails", text, departure, _EM * bool(pilot.setting.learn and departure > 1 and cause) + cause

    def _departure(self, outcome: Outcome) -> int:
        return self.path.times[self.path.first_departure(outcome)]

    def _why_the_path_is_hidden(self, outcome: Outcome) -> str:
        pilot, advice = self.pilot, " To judge the fixed point alone, say that the solver is damped."
        if pilot.stop and pilot.stop.after == 1:
            return "The solver gives the same x̂ for any number of iterations." + advice
        if pilot.estimates.is_random(pilot.case, pilot.setting.power):
            return "The solver's x̂(1) depends on more than A and y, as with a random start." + advice
        if pilot.setting.learn and self._departure(outcome) > 1:
            return (
                "Once learning begins, the solver leaves the reference, which takes one EM step per iteration." + advice
            )
        return ""

    def _early_stop(self) -> str:
        if not (stop := self.pilot.stop) or stop.excused or self.pilot.agreeing < min(stop.after, self.pilot.length):
            return ""
        return f"The solver stops too early: x̂ stays the same after iteration {stop.after}, while GAMP still moves."

    def _cause_of_the_end(self) -> str:
        if self.explanation and not is_damping(self.explanation.mistake):
            return self.explanation.text
        hint = " Turn damping off, so that the audit can judge each iteration." * self.pilot.setting.damped
        return self._early_stop() or _UNKNOWN + hint

    def _fault(self) -> str:
        """A small case alone does not count: there a legitimate variant may go astray where ours does not."""
        estimates, broken = self.pilot.estimates, self.path.broken + self.end.broken
        broken = [case for case in broken if case.size == LARGE]
        found = [*(estimates.faults[case] for case in broken[:1]), estimates.misconduct]
        return " ".join(f"The solver {text}." for text in found if text)

    def _method(self) -> str:
        small, large = (" × ".join(map(str, some[0].matrix.entries.shape)) for some in self.pilot.cases.at_look(1))
        return (
            f"The seed is {self.pilot.setting.seed}, and the two sizes of A are {small} and {large}. The distance is"
            " ‖x̂ − x̂′‖/‖x̂′ − x‖, where x̂ is your estimate and x̂′ is the reference's. A distance above 1 counts as 1."
            f' A false "holds" and a false "fails" each have a chance of at most {ERROR_RATE:.0%}. The manual\'s page'
            " on audits gives the margins."
        )
