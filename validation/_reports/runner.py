"""Running claims and negative controls, each on its own, so that one crash stops nothing else."""

import fnmatch
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Client

from gamp.internal import argument
from validation._claims import CLAIMS
from validation._claims.controls import CONTROLS, Control
from validation._claims.paper_map import paper_map
from validation._ledger.claim import Claim, Evidence, Verdict
from validation._ledger.run import ERROR_RATE, EXAMPLES, Run
from validation._ledger.shift import Shift
from validation._provenance import package, provenance
from validation._reports.report import FORMAT, VERSION, Report

Record = dict[str, Any]

_BY_ID = {claim.id: claim for claim in CLAIMS}
# A claim that must fail already lies outside its margin, and a shift could only move it in.
SHIFTS = tuple(Shift.of(claim) for claim in CLAIMS if claim.statistical and not claim.outside)


def _statistical_checks(items: Sequence[object]) -> int:
    return sum(2 if item.check_printed else 1 for item in items if isinstance(item, Claim) and item.statistical)


SHARE = ERROR_RATE / _statistical_checks(CLAIMS)


def claims() -> tuple[Claim, ...]:
    """List every claim that `validate` can check, without running any.

    Use it to see what is tested, or to find the ids to pass to `validate(only=...)`.

    Returns
    -------
    tuple of Claim
        Each has its id, its place in the paper, its statement, the two sides that are compared, its tolerance and its
        expected verdict.

    Examples
    --------
    Find the claims that test the paper's Algorithm 2:

    >>> from validation import claims
    >>> [claim.id for claim in claims() if "Algorithm 2" in claim.place]
    ['section-vii.scalar-variances', 'algorithm-2.iterates', 'awgn.amp-iterates']
    """
    return CLAIMS


def validate(
    *,
    profile: str = "full",
    seed: int = 0,
    only: Sequence[str] | str | None = None,
    client: Client | None = None,
    progress: Callable[[int, int, int], object] | None = None,
) -> Report:
    """Check the claims about GAMP and its theory, and return a report with a verdict on each.

    A validation also runs negative controls, which show that the checks are able to fail. A control plants a fault in
    the code, or shifts a measured number, and the claim that it belongs to must notice. The command `gamp validate`
    runs this function on a local cluster. A whole validation takes minutes, so use `only` to look at a few claims.

    Parameters
    ----------
    profile : {"full", "quick", "deep"}, default "full"
        How much work to do. "full" draws the trials that it takes to decide every claim. "quick" draws fewer, so a
        statistical claim may hold only with a looser margin, or stay inconclusive. "deep" is like "full" with many
        more examples for each property, and takes hours.
    seed : int, default 0
        The seed of the examples and trials.
    only : str or sequence of str, optional
        The claims and controls to run. Each entry is an id, a group such as "section-vii", or a shell pattern such as
        "*.start". By default everything runs.
    client : distributed.Client, optional
        A Dask client whose workers have one thread each. By default the work runs in this process, with the same
        results.
    progress : callable, optional
        It is called as `progress(done, total, trials)` whenever checks or trials finish. The arguments are the number
        of finished checks, the number of all checks, and the number of finished trials.

    Returns
    -------
    Report
        The verdicts and their evidence. A check that raises an error gets the verdict "crashed", and the others go on.

    See Also
    --------
    claims : List the claims without running them.
    local_cluster : A client that uses the cores of this machine.

    Examples
    --------
    Check one claim, and one planted fault that the same claim must catch:

    >>> from validation import validate
    >>> validate(profile="quick", only=["matched.mismatch", "control.alpha-forced"])
    The paper's claims: 1 holds.
    Planted faults, which test the claims: 1 of 1 caught.
    Every result is as expected.
    """
    argument.choice("profile", profile, EXAMPLES)
    chosen, started = select(only), time.perf_counter()
    if client is not None:
        _prepare(client)
    counts, lock = [0, len(chosen), 0], threading.Lock()

    def advance(checks: int = 0, trials: int = 0) -> None:
        with lock:
            counts[0], counts[2] = counts[0] + checks, counts[2] + trials
            if progress is not None:
                progress(*counts)

    run = Run(profile, argument.integer("seed", seed), SHARE, client=client, on_trials=lambda k: advance(0, k))

    def attempt(item: Claim | Control | Shift) -> Record:
        record = judge(item, run) if isinstance(item, Claim) else _try_control(item, run, chosen)
        advance(1)
        return record

    advance()
    if client is None:
        records = list(map(attempt, chosen))
    else:
        # These threads only wait for the cluster.
        pool = ThreadPoolExecutor(len(chosen))
        try:
            records = list(pool.map(attempt, chosen))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    tables = {**run.tables, "paper-map": paper_map()}
    data = {
        "format": FORMAT,
        "version": VERSION,
        "profile": profile,
        "seed": seed,
        "complete": len(chosen) == len(select(None)),
        "false_alarm": SHARE * _statistical_checks(chosen),
        "false_pass": SHARE * _statistical_checks(chosen),
        "false_alarm_each": SHARE,
        "seconds": time.perf_counter() - started,
        "provenance": provenance() | {"code": package()["digest"]},
        "claims": [record for record in records if "verdict" in record],
        "controls": [record for record in records if "verdict" not in record],
        "tables": {name: tables[name].to_dict("records") for name in sorted(tables)},
    }
    return Report(data)


def _prepare(client: Client) -> None:
    if max(client.nthreads().values(), default=1) > 1:
        raise ValueError("each of the client's workers must have one thread: start it with threads_per_worker=1")
    # A worker unpickles one task while it runs another, and two threads that import at once can see half a module.
    client.run(_import_claims)


def _import_claims() -> None:
    """Unpickling this function imports its module, and so every claim."""


def select(only: Sequence[str] | str | None) -> list[Claim | Control | Shift]:
    """The claims and controls that `only` names, in the registry's order."""
    everything: list[Claim | Control | Shift] = [*CLAIMS, *CONTROLS, *SHIFTS]
    if only is None:
        return everything
    ids, wanted = [item.id for item in everything], set()
    for pattern in [only] if isinstance(only, str) else only:
        found = fnmatch.filter(ids, pattern) + fnmatch.filter(ids, f"{pattern}.*")
        if not found:
            argument.choice("claim", pattern, sorted({*ids, *(name.partition(".")[0] for name in ids)}))
        wanted.update(found)
    if not wanted:
        raise ValueError("only must name at least one claim")
    return [item for item in everything if item.id in wanted]


def judge(claim: Claim, run: Run) -> Record:
    """The claim's description, with its verdict and evidence."""
    flags = f"--only {claim.id} --seed {run.seed}" + ("" if run.profile == "full" else f" --{run.profile}")
    record: Record = {name: getattr(claim, name) for name in ("id", "place", "statement", "sides", "tolerance")}
    record |= {"expected": claim.expected, "statistical": claim.statistical, "replay": f"gamp validate {flags}"}
    record |= {"printed": claim.printed, "printed_evidence": None}
    began = run.seconds()
    try:
        evidence = run.shared(claim.check)
        printed = None if claim.check_printed is None else claim.check_printed(run)
    except Exception as error:
        crash = Evidence(False, f"{type(error).__name__}: {error}", "", {}, traceback.format_exc(), decided=False)
        return record | {"verdict": "crashed", "seconds": run.seconds() - began} | _stored(crash)
    if printed is not None:
        record["printed_evidence"] = _stored(printed)
    return record | {"verdict": _verdict(evidence, printed), "seconds": run.seconds() - began} | _stored(evidence)


def _verdict(evidence: Evidence, printed: Evidence | None) -> Verdict:
    if evidence.fails:
        return "fails"
    if printed is None:
        return "holds" if evidence.holds else "inconclusive"
    # A coarser margin may be too wide to tell the printed form from the corrected one.
    if printed.holds and printed.coarser == 1:
        return "holds"
    return "holds as corrected" if evidence.holds and printed.fails else "inconclusive"


def _stored(evidence: Evidence) -> Record:
    return {name: value for name, value in vars(evidence).items() if name != "judgements"}


def _try_control(control: Control | Shift, run: Run, chosen: Sequence[object] = ()) -> Record:
    """Those of the `chosen` controls that plant the same fault run together, and so share their trials."""
    try:
        if isinstance(control, Shift):
            caught, measured = control.outcome(run.shared(_BY_ID[control.caught_by].check))
        else:
            alike = [item.id for item in chosen if isinstance(item, Control) and item.subject is control.subject]
            outcomes = run.shared(Run.call_last, _judge_controls, tuple(alike or [control.id]), run.seed)
            caught, measured = outcomes[control.id]
    except Exception as error:
        caught, measured = _missed(error)
    record = {"id": control.id, "fault": control.fault, "claim": control.caught_by}
    return record | {"caught": caught, "measured": measured}


def _judge_controls(ids: Sequence[str], seed: int) -> dict[str, tuple[bool, str]]:
    controls = [control for control in CONTROLS if control.id in ids]
    run = Run("quick", seed, SHARE, controls[0].subject, is_control=True)
    return {control.id: _catches(_BY_ID[control.caught_by], run) for control in controls}


def _catches(claim: Claim, run: Run) -> tuple[bool, str]:
    """Whether faulty code reverses the claim's verdict: trials until it is decided, or examples until one fails."""
    try:
        evidence = claim.check(run)
    except Exception as error:
        return _missed(error)
    return (evidence.holds if claim.outside else evidence.fails) and not evidence.numbers.get(
        "crashed"
    ), evidence.measured


def _missed(error: Exception) -> tuple[bool, str]:
    """An error is no detection: the two sides must differ."""
    return False, f"{type(error).__name__}: {error}"
