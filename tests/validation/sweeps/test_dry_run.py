"""A dry run's checks, and its estimate of the cost. That is held against a clock which counts operations."""

import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from tests.terminal import unwrapped
from tests.validation.sweeps.jobs import SPEC, TABLE, spec_file
from validation import dry_run, sweep
from validation._cli import main
from validation._sweeps.cost import probes
from validation._trials.prediction import predicted_columns
from validation._trials.trial import trial_columns

pytestmark = pytest.mark.xdist_group("sweeps")


@pytest.fixture
def clock(monkeypatch):
    """A trial takes `clock.trial(problem, iterations)` seconds, and each row of a prediction `clock.row`."""
    clock = SimpleNamespace(now=0.0, row=0.01, trial=lambda problem, iterations: 0.1)

    def trial(experiment, rng):
        clock.now += clock.trial(experiment.problem, experiment.iterations)
        return trial_columns(experiment, rng)

    def prediction(experiment):
        clock.now += clock.row * (experiment.iterations + 1)
        return predicted_columns(experiment)

    monkeypatch.setattr(probes, "trial_columns", trial)
    monkeypatch.setattr(probes, "predicted_columns", prediction)
    monkeypatch.setattr(probes, "time", SimpleNamespace(perf_counter=lambda: clock.now, thread_time=lambda: clock.now))
    return clock


def dense(problem, iterations):
    return (iterations + 1) * (2e-3 + 3e-7 * problem.m * problem.n)


@pytest.mark.parametrize(
    ("changes", "seconds"),
    [
        ({"n": 5000, "iterations": 10}, dense),
        ({"n": 100, "iterations": 50_000}, dense),
        ({"n": 4000, "matrix": "rotation-invariant"}, lambda problem, _: 0.005 + 2e-8 * problem.m * problem.n**2),
        (
            {"n": 100_000, "iterations": 10, "matrix": "matrix-free"},
            lambda problem, iterations: (iterations + 1) * (2e-3 + 1e-6 * iterations * (problem.m + problem.n)),
        ),
    ],
)
def test_large_trials_are_estimated_from_a_few_seconds_of_small_ones(clock, changes, seconds):
    clock.trial = seconds
    spec = {key: value for key, value in SPEC.items() if key != "beta"} | changes
    table = dry_run(spec | {"trials": 100, "grid": {"beta": [1, 2, 4]}}, cost=True)
    each = np.array([seconds(SimpleNamespace(m=m, n=spec["n"]), spec["iterations"]) for m in table.m])
    assert np.abs(np.log2(table.trial_seconds / each)).max() < 1
    theory = 0.01 * (spec["iterations"] + 1)
    np.testing.assert_allclose(3600 * table.core_hours, 100 * table.trial_seconds + theory)
    assert clock.now < 15 < each.sum()


def test_a_point_that_is_not_timed_takes_after_its_neighbours(clock):
    clock.trial = lambda problem, _: 0.4 if problem.channel.var > 30 else 0.1
    table = dry_run(SPEC | {"channel": "awgn", "grid": {"channel.var": list(range(1, 61))}}, cost=True)
    np.testing.assert_allclose(table.trial_seconds[:25], 0.1)
    np.testing.assert_allclose(table.trial_seconds[-25:], 0.4)
    assert clock.now < 8


def test_only_what_is_left_costs_and_shared_work_counts_once(clock, client, tmp_path):
    spec = SPEC | {"estimators": {"a": {}, "b": {}}, "grid": {"estimators.b.damping": [0.1, 0.2, 0.3]}}
    sweep(spec, tmp_path, client=client)
    assert dry_run(spec, tmp_path, cost=True).core_hours.sum() == 0 == clock.now
    assert 3600 * dry_run(spec | {"trials": 12}, tmp_path, cost=True).core_hours.sum() == pytest.approx(10 * 4 * 0.1)


@pytest.mark.parametrize(
    "changes", [{"trials": 60, "iterations": 15}, {"trials": 8, "iterations": 2000, "estimators": {"a": {"tol": 0.01}}}]
)
def test_the_size_on_disk_is_that_of_the_rows(clock, client, tmp_path, monkeypatch, changes):
    monkeypatch.setattr("validation._sweeps.store._FEW_FILES", 0)
    # So that a probe sees state evolution come to rest. One that is cut short counts all the iterations.
    clock.row = 1e-3
    spec = SPEC | changes
    estimated = dry_run(spec, cost=True).disk_bytes.sum()
    sweep(spec, tmp_path, client=client)
    assert 0.5 < estimated / sum(file.stat().st_size for file in tmp_path.rglob("*.parquet")) < 2


def test_a_prior_of_one_size_is_timed_at_that_size(clock):
    clock.trial = dense
    table = dry_run(SPEC | {"n": 100, "prior": {"name": "gaussian", "var": [1.0, 2.0] * 50}}, cost=True)
    assert table.trial_seconds[0] == pytest.approx(dense(SimpleNamespace(m=100, n=100), 2))


def broken(A, y):
    raise KeyError("licence")


def waiting(A, y):
    time.sleep(0.05)
    return A.T @ y


def test_a_solver_that_fails_has_no_cost_and_one_that_waits_has(notices, monkeypatch):
    monkeypatch.setattr(probes, "time", SimpleNamespace(perf_counter=time.perf_counter, thread_time=lambda: 0.0))
    tables = [
        dry_run(SPEC | {"estimators": {"a": {"solver": f"{__name__}:{f}"}}}, cost=True) for f in ("broken", "waiting")
    ]
    assert tables[0].core_hours.isna().all() and "the cost is not known" in notices.text and "licence" in notices.text
    assert tables[1].trial_seconds[0] >= 0.05


@pytest.mark.parametrize(("seconds", "warning"), [(20, ""), (30, "may outlast"), (50, "would outlast")])
def test_the_command_shows_script_and_cost_and_does_nothing(clock, tool, tmp_path, capsys, seconds, warning):
    clock.trial = lambda *_: seconds
    tool("sbatch", "touch submitted")
    spec = spec_file(tmp_path, TABLE | {"walltime": 1, "jobs": 5, "log_directory": "new/logs"}, trials=3600)
    assert main(["sweep", spec, "--dry-run", "--out", "out"]) == 0
    out, err = map(unwrapped, capsys.readouterr())
    assert "#SBATCH -t 1\n" in out and "--lifetime 40s" in out
    assert f" {seconds} core-hours" in out and "on 10 cores" in out and "on disk" in out
    assert warning in err and bool(err) == bool(warning)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sbatch", "spec.toml"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"kind": kind, "walltime": "banana"}, "cluster.walltime") for kind in ("slurm", "pbs", "sge", "lsf", "oar")),
        ({"walltime": "2h"}, "takes minutes or minutes:seconds"),
        ({"kind": "lsf", "walltime": "02:00:00"}, "takes minutes or hours:minutes"),
        ({"kind": "pbs", "walltime": "1-12"}, "cluster.walltime"),
        ({"job_extra_directives": "--time=soon"}, "walltime in the job's script"),
        ({"host": "127.0.0.1:port"}, "perhaps a port"),
        ({"kind": "htcondor"}, "needs the key 'disk'"),
        ({"kind": "htcondor", "disk": "1 GB", "job_directives_skip": "absent"}, "no directive"),
        ({"log_directory": "spec.toml/logs"}, "log_directory cannot be made"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, monkeypatch, capsys, changes, message):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", spec_file(tmp_path, TABLE | changes), "--dry-run"]) == 2
    assert message in unwrapped(capsys.readouterr().err)


def test_the_extra_is_needed_unless_the_workers_are_local(clock, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert main(["sweep", spec := spec_file(tmp_path, TABLE), "--dry-run"]) == 2
    assert "gamp-harness[cluster]" in unwrapped(capsys.readouterr().err)
    assert main(["sweep", spec, "--dry-run", "--workers", "1"]) == 0


def test_a_trial_too_large_for_this_machine_still_gets_a_cost(clock, tmp_path, capsys):
    clock.trial = dense
    assert main(["sweep", spec_file(tmp_path, n=10**7), "--dry-run"]) == 0
    out, err = map(unwrapped, capsys.readouterr())
    assert "would refuse the sweep" in err and "Estimated cost" in out


def test_what_this_machine_lacks_is_a_warning(monkeypatch, notices):
    monkeypatch.setenv("PATH", "")
    dry_run(
        SPEC | {"cluster": {key: value for key, value in TABLE.items() if key != "host"} | {"interface": "absent0"}}
    )
    assert "has no sbatch" in notices.text and "interface is 'absent0'" in notices.text
