"""Running claims and negative controls, each on its own, so that one crash stops nothing else."""

import fnmatch
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from distributed import Client

from gamp import _arguments
from validation._claims import CLAIMS
from validation._claims.controls import CONTROLS, Control
from validation._claims.paper_map import paper_map
from validation._ledger.claim import Claim, Verdict
from validation._ledger.report import FORMAT, VERSION, Report
from validation._ledger.run import EXAMPLES, FALSE_ALARM, Run
from validation._provenance import provenance

Record = dict[str, Any]

_BY_ID = {claim.id: claim for claim in CLAIMS}
SHARE = FALSE_ALARM / sum(claim.statistical for claim in CLAIMS)


def claims() -> tuple[Claim, ...]:
    """The registry: every claim, with its id, place, statement, sides, tolerance and expected verdict."""
    return CLAIMS


def validate(
    *,
    profile: str = "full",
    seed: int = 0,
    only: Sequence[str] | str | None = None,
    client: Client | None = None,
    progress: Callable[[int, int, int], object] | None = None,
) -> Report:
    """Check the claims, and that the negative controls are caught.

    `profile` is "quick", "full" or "deep". `only` lists ids, groups such as "section-vii", or shell
    patterns. Without a `client` the work runs in this process, with the same results. Each of the client's
    workers must have one thread. `progress(done, total, trials)` is called as checks and trials finish.
    """
    _arguments.choice("profile", profile, EXAMPLES)
    chosen, started = select(only), time.perf_counter()
    if client is not None and max(client.nthreads().values(), default=1) > 1:
        raise ValueError("each of the client's workers must have one thread: start it with threads_per_worker=1")
    counts, lock = [0, len(chosen), 0], threading.Lock()

    def advance(checks: int = 0, trials: int = 0) -> None:
        with lock:
            counts[0], counts[2] = counts[0] + checks, counts[2] + trials
            if progress is not None:
                progress(*counts)

    run = Run(profile, _arguments.integer("seed", seed), SHARE, client=client, on_trials=lambda k: advance(0, k))

    def attempt(item: Claim | Control) -> Record:
        record = judge(item, run) if isinstance(item, Claim) else _try_control(item, run)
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
    return Report(
        {
            "format": FORMAT,
            "version": VERSION,
            "profile": profile,
            "seed": seed,
            "complete": len(chosen) == len(CLAIMS) + len(CONTROLS),
            "false_alarm": SHARE * sum(isinstance(item, Claim) and item.statistical for item in chosen),
            "false_alarm_each": SHARE,
            "seconds": time.perf_counter() - started,
            "provenance": provenance(),
            "claims": [record for record in records if "verdict" in record],
            "controls": [record for record in records if "verdict" not in record],
            "tables": {
                name: table.to_dict("records")
                for name, table in sorted({**run.tables, "paper-map": paper_map()}.items())
            },
        }
    )


def select(only: Sequence[str] | str | None) -> list[Claim | Control]:
    """The claims and controls that `only` names, in the registry's order."""
    everything: list[Claim | Control] = [*CLAIMS, *CONTROLS]
    if only is None:
        return everything
    ids, wanted = [item.id for item in everything], set()
    for pattern in [only] if isinstance(only, str) else only:
        found = fnmatch.filter(ids, pattern) + fnmatch.filter(ids, f"{pattern}.*")
        if not found:
            _arguments.choice("claim", pattern, sorted({*ids, *(name.partition(".")[0] for name in ids)}))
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
    verdict: Verdict
    try:
        evidence = claim.check(run)
        verdict = "holds" if evidence.holds else "fails"
        if claim.check_printed is not None:
            printed = claim.check_printed(run)
            record["printed_evidence"] = asdict(printed)
            verdict = "holds as corrected" if evidence.holds and not printed.holds else verdict
    except Exception as error:
        crash = {"measured": f"{type(error).__name__}: {error}", "counterexample": traceback.format_exc()}
        return record | {"verdict": "crashed", "holds": False, "tried": "", "numbers": {}} | crash
    return record | {"verdict": verdict} | asdict(evidence)


def _try_control(control: Control, run: Run) -> Record:
    record: Record = {"id": control.id, "fault": control.fault, "claim": control.caught_by}
    try:
        outcome = run.call(_judge_control, control.id, run.seed)
    except Exception as error:
        outcome = {"verdict": "crashed", "measured": f"{type(error).__name__}: {error}"}
    # An error is no detection: the two sides must differ.
    caught = outcome["verdict"] == "fails" and not outcome["numbers"].get("crashed")
    return record | {"caught": caught, "measured": outcome["measured"]}


def _judge_control(control_id: str, seed: int) -> Record:
    """The claim with the faulty code as its subject: trials at their quick size, or examples until one fails."""
    control = next(control for control in CONTROLS if control.id == control_id)
    return judge(_BY_ID[control.caught_by], Run("quick", seed, SHARE, control.subject, is_control=True))
