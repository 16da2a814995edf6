"""A sweep that is refused or stopped says what to do next, and that advice works."""

import re
import signal

import pytest

from tests.terminal import unwrapped
from validation import dry_run, load_trials
from validation._cli import main
from validation._progress import Bar

SPEC = {"seed": 1, "trials": 2, "n": 5000, "beta": 1, "prior": "gaussian", "channel": "awgn var=1"}
CLUSTER = {"kind": "slurm", "jobs": 1, "cores": 4, "memory": "2 GB", "host": "127.0.0.1"}


@pytest.mark.parametrize(("theirs", "ours"), [("partition", "queue"), ("time", "walltime"), ("cpus-per-task", "cores")])
def test_a_queues_own_word_leads_to_our_key(theirs, ours):
    with pytest.raises(ValueError, match=f"no key '{theirs}'.*called '{ours}'"):
        dry_run(SPEC | {"cluster": CLUSTER | {theirs: "short"}})


def test_the_memory_that_a_refusal_names_is_enough():
    with pytest.raises(MemoryError, match=r"or lower cluster\.cores$") as refusal:
        dry_run(SPEC | {"cluster": CLUSTER})
    (enough,) = re.findall(r'Raise cluster.memory to "(.*?)"', str(refusal.value))
    for cure in ({"memory": enough}, {"cores": 1}):
        assert len(dry_run(SPEC | {"cluster": CLUSTER | cure})) == 1
    with pytest.raises(MemoryError, match=r'GB"$'):
        dry_run(SPEC | {"n": 50_000, "cluster": CLUSTER})


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), SystemExit(128 + signal.SIGTERM)], ids=["Ctrl-C", "kill"])
def test_a_stopped_sweep_says_what_it_stored(stop, tmp_path, monkeypatch, capsys):
    spec, out, show = tmp_path / "spec.toml", tmp_path / "out", Bar.show
    spec.write_text("\n".join(f"{key} = {value!r}" for key, value in (SPEC | {"n": 20, "trials": 2000}).items()))

    def show_and_stop(bar, done, total):
        show(bar, done, total)
        if done:
            raise stop

    monkeypatch.setattr(Bar, "show", show_and_stop)
    try:
        status = main(["sweep", str(spec), "--out", str(out), "--workers", "0"])
    except SystemExit as end:
        status = end.code
    assert status == getattr(stop, "code", 130)
    said, stored = unwrapped(capsys.readouterr().err), load_trials(out)["trial"].nunique()
    assert f"stored {stored:,} of its 2,000 trials" in said and "the same command to resume" in said
