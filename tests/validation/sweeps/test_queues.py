"""The [cluster] table, the script of each kind of queue, and a stand-in for a queue. tests/cluster has a real one."""

import time
from types import SimpleNamespace

import dask
import pytest

from tests.validation.sweeps.jobs import TABLE, script, worker_options
from validation._sweeps.queues import jobs
from validation._sweeps.queues.table import read_queue

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")

COMMON = {"queue": "long", "account": "lab", "walltime": "02:00:00"}


@pytest.mark.parametrize(
    ("kind", "keys", "lines"),
    [
        ("slurm", COMMON, ["#SBATCH -p long", "#SBATCH -A lab", "#SBATCH -t 02:00:00", "#SBATCH --mem=4G"]),
        ("pbs", COMMON, ["#PBS -q long", "#PBS -A lab", "#PBS -l walltime=02:00:00"]),
        ("moab", COMMON | {"resource_spec": "nodes=1:ppn=2"}, ["#PBS -q long", "#PBS -l nodes=1:ppn=2"]),
        ("sge", COMMON, ["#$ -q long", "#$ -P lab", "#$ -l h_rt=02:00:00"]),
        (
            "lsf",
            COMMON | {"walltime": "02:00", "job_extra_directives": '-R "rusage[mem=2000]"'},
            ["#BSUB -q long", '#BSUB -P "lab"', "#BSUB -W 02:00", '#BSUB -R "rusage[mem=2000]"'],
        ),
        ("oar", COMMON, ["#OAR -q long", "#OAR --project lab", "#OAR -l /nodes=1/core=2,walltime=02:00:00"]),
        (
            "htcondor",
            {"disk": "1 GB", "job_extra_directives": {"+MaxRuntime": 7200, "+Site": '"a"', "getenv": True}},
            ["+MaxRuntime = 7200", '+Site = "a"', "getenv = true", "MY.DaskWorkerDisk = 1000000000"],
        ),
    ],
)
def test_the_script_of_each_kind(kind, keys, lines):
    text = script(kind=kind, local_directory="$TMPDIR", death_timeout=90, **keys)
    assert set(lines) <= set(text.splitlines())
    options = worker_options(text)
    expected = {"local_directory": "/my scratch", "nthreads": 1, "n_workers": "2", "death_timeout": "90"}
    expected |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False, "lifetime": "6900s"}
    assert {key: options[key] for key in expected} == expected


def test_one_text_is_one_directive():
    lines = script(job_directives_skip="--mem", job_extra_directives="--qos=long").splitlines()
    assert set(script().splitlines()) ^ set(lines) == {"#SBATCH --mem=4G", "#SBATCH --qos=long"}


def test_dasks_own_worker_arguments_are_kept():
    with dask.config.set({"jobqueue.slurm.worker-extra-args": ["--lifetime=1h", "--resources", "GPU=1"]}):
        text = script()
    assert text.count("--lifetime") == 1
    assert [worker_options(text)[key] for key in ("lifetime", "resources")] == ["1h", "GPU=1"]


@pytest.mark.parametrize(
    ("changes", "lifetime"),
    [
        ({}, "1620s"),
        ({"walltime": 10}, "540s"),
        ({"walltime": "10:00"}, "540s"),
        ({"walltime": "1-12"}, "129300s"),
        ({"walltime": "0-00:10"}, "540s"),
        ({"job_extra_directives": ["--time=1"]}, "40s"),
        ({"walltime": "UNLIMITED"}, None),
        ({"walltime": 0}, None),
        ({"job_directives_skip": ["-t "]}, None),
        ({"kind": "lsf", "walltime": 10}, "540s"),
        ({"kind": "sge", "walltime": 600}, "540s"),
        ({"kind": "oar", "walltime": "1:30"}, "5100s"),
        ({"kind": "htcondor", "disk": "1 GB"}, None),
    ],
)
def test_workers_retire_before_the_walltime_in_each_queues_notation(changes, lifetime):
    assert worker_options(script(**changes))["lifetime"] == lifetime


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"processes": 3}, "only 2 cores"),
        ({"processes": "2"}, "cluster.processes"),
        ({"kind": ["slurm"]}, "must be one text"),
        ({"queue": ["a", "b"]}, "must be one text"),
        ({"host": True}, "must be one text"),
        ({"walltime": 1.5}, "must be one text"),
        ({"job_name": "my job"}, "without spaces"),
        ({"memory": "lots"}, "a size"),
        ({"death_timeout": "soon"}, "seconds"),
        ({"job_directives_skip": [""]}, "none empty"),
        ({"job_extra_directives": {"qos": "long"}}, "list of texts"),
        ({"job_extra_directives": ["--qos=a\nb"]}, "plain text"),
        ({"local_directory": "$(pwd)"}, "plain text"),
        ({"disk": "1 GB"}, "does not apply to slurm"),
        ({"kind": "htcondor", "disk": "1 GB", "job_extra_directives": ["a"]}, "must be a table"),
        ({"kind": "htcondor", "disk": "1 GB", "job_directives_skip": ["absent"]}, "no directive"),
    ],
)
def test_a_value_that_would_be_misread_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        script(**changes)


@pytest.fixture
def slurm(tool, tmp_path, monkeypatch):
    """It runs nothing. The file `queue` has the state of each job."""
    tool(
        "sbatch",
        'echo >> ids; id=$(wc -l < ids); echo "$id PENDING" >> queue; echo "oops $id" > slurm-$id.out; echo $id',
    )
    tool("squeue", "cat queue")
    tool("scancel", "echo $1 >> cancelled")
    for name in ("_TICK_SECONDS", "_SOONEST_ASKING", "_LATEST_ASKING", "_LONGEST_PAUSE"):
        monkeypatch.setattr(jobs, name, 0.01)
    keeper = jobs.Jobs(read_queue(TABLE), "tcp://127.0.0.1:9")
    yield keeper
    keeper.close()


def tend_until(keeper, condition, job=None, results=0):
    names = {} if job is None else {"address": {"name": f"{keeper._name}-{job}-1"}}
    for _ in range(6000):
        keeper.tend(SimpleNamespace(details=names), results)
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("the awaited state never came")


def live_and_end(keeper, folder, job, results):
    tend_until(keeper, lambda: any(live.seen for live in list(keeper._jobs.values())), job, results)
    (folder / "queue").write_text(f"{job + 1} TIMEOUT\n")
    tend_until(keeper, lambda: (folder / f"slurm-{job + 2}.out").exists(), None, results)


def test_jobs_are_replaced_for_as_long_as_they_bring_results(slurm, tmp_path):
    slurm.start()
    tend_until(slurm, lambda: slurm.prospect() == "jobs queued: 1, started: 0")
    for job in range(5):
        live_and_end(slurm, tmp_path, job, job + 1)
    slurm.close()
    assert (tmp_path / "cancelled").read_text().split() == list("123456")


def test_jobs_too_short_for_any_result_end_the_sweep(slurm, tmp_path):
    slurm.start()
    with pytest.raises(OSError, match=r"3 jobs in a row have ended.*walltime.*state TIMEOUT"):
        for job in range(3):
            live_and_end(slurm, tmp_path, job, 0)


def test_jobs_that_die_at_once_end_the_sweep_with_their_log(slurm, tool):
    tool("squeue", "true")
    with pytest.raises(OSError, match=r"(?s)before a worker joined.*slurm-3.out ends:\s+oops 3"):
        slurm.start()
        tend_until(slurm, lambda: False)


def test_a_queue_that_does_not_answer_loses_no_job(slurm, tool, tmp_path):
    tool("squeue", "echo controller down >&2; exit 1")
    slurm.start()
    tend_until(slurm, lambda: "cannot be asked about them (squeue failed: controller down)" in slurm.prospect())
    assert not (tmp_path / "cancelled").exists()


def test_a_refusal_is_fatal_at_first_and_tried_again_later(slurm, tool, tmp_path, notices):
    slurm.start()
    tool("sbatch", "echo >> refusals; echo over quota >&2; exit 1")
    with pytest.raises(OSError, match=r"refused a job.*over quota"):
        live_and_end(slurm, tmp_path, 0, 1)
    assert (tmp_path / "refusals").read_text().count("\n") == 8
    assert "is asked again later" in notices.text
    with pytest.raises(OSError, match="over quota"):
        jobs.Jobs(read_queue(TABLE), "tcp://127.0.0.1:9").start()
    assert (tmp_path / "refusals").read_text().count("\n") == 9


def test_a_filter_in_the_environment_hides_no_job_and_spares_none(slurm, tool, tmp_path, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    monkeypatch.setenv("SCANCEL_STATE", "RUNNING")
    tool("squeue", '[ -n "$SQUEUE_PARTITION" ] || echo 1 PENDING PartitionTimeLimit')
    tool("scancel", '[ -n "$SCANCEL_STATE" ] || echo $1 >> cancelled')
    slurm.start()
    tend_until(slurm, lambda: slurm.prospect() == "jobs queued: 1, started: 0; the queue's reason: PartitionTimeLimit")
    assert not (tmp_path / "cancelled").exists()
    slurm.close()
    assert (tmp_path / "cancelled").read_text() == "1\n"


def test_a_job_on_another_cluster_is_listed_and_cancelled_there(slurm, tool, tmp_path):
    tool("sbatch", "echo Submitted batch job 7 on cluster far2")
    tool("squeue", 'case "$*" in *--clusters=far2) echo CLUSTER: far2; echo 7 RUNNING None;; *) echo 7 FAILED;; esac')
    tool("scancel", 'echo "$*" >> cancelled')
    slurm.start()
    tend_until(slurm, lambda: slurm.prospect() == "jobs queued: 0, started: 1")
    slurm.close()
    assert (tmp_path / "cancelled").read_text() == "--clusters=far2 7\n"


@pytest.mark.parametrize(("state", "is_named"), [("PENDING", True), ("COMPLETED", False)])
def test_a_job_that_could_not_be_cancelled_is_named(slurm, tool, notices, state, is_named):
    tool("scancel", f"echo 1 {state} > queue; echo not now >&2; exit 1")
    slurm.start()
    slurm.close()
    assert ("job 1 may still be in the queue: scancel failed: not now" in notices.text) == is_named
