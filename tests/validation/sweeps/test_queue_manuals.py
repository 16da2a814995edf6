"""What the manuals of the queues and dask-jobqueue's source say, against stand-ins for the queues' commands."""

import re
import socket

import dask
import psutil
import pytest

from tests.validation.sweeps.jobs import SPEC, TABLE, script, worker_options
from validation import sweep
from validation._sweeps.queues import commands, scripts
from validation._sweeps.queues.kinds import KINDS
from validation._sweeps.queues.review import review
from validation._sweeps.queues.submission import cancel, submit
from validation._sweeps.queues.table import read_queue

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")

CONDOR = {"kind": "htcondor", "disk": "1 GB"}


def notices_of(**changes):
    return "\n".join(review(read_queue(TABLE | changes)).notices)


def submitted(**changes):
    queue = read_queue(TABLE | changes)
    return queue.kind, (job := scripts.job(queue, "tcp://127.0.0.1:9", "name")), submit(queue.kind, job)


@pytest.mark.parametrize(
    ("kind", "row", "waiting", "started", "ended"),
    [
        (
            "slurm",
            "{} {} None",
            "PENDING REQUEUED REQUEUE_FED REQUEUE_HOLD RESV_DEL_HOLD SPECIAL_EXIT",
            "RUNNING CONFIGURING COMPLETING RESIZING REVOKED SIGNALING STAGE_OUT STOPPED SUSPENDED BRAND_NEW",
            "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT",
        ),
        ("pbs", "{}.head1 C Q 00:00:01 {} F", "Q H W T M", "R E S U B", "C F X"),
        ("sge", " {} 0.5 Eqw qw {} 01/02/2026 10:00:00 1", "qw hqw Rq hRwq", "r hr t Rr s tS RtT", "Eqw EhRqw dr z"),
        ("lsf", "{} DONE {} EXIT a b PEND", "PEND PSUSP WAIT PROV", "RUN USUSP SSUSP UNKWN", "DONE EXIT ZOMBI"),
        ("oar", "{} E T 2026-01-02 10:00:00 {} W", "W H", "L R S F", "T E"),
        ("moab", "Moab.{} Removed {} 2", "Idle Deferred UserHold SystemHold", "Starting Running", "Removed Vacated"),
        ("htcondor", "{}.0 {}", "1", "2 6 7", "3 4 5"),
    ],
)
def test_every_state_is_read_from_its_column(tool, kind, row, waiting, started, ended):
    """The other columns hold names that look like states."""
    groups = {"waiting": waiting, "started": started, "ended": ended}
    cases = list(enumerate(((word, state) for state, words in groups.items() for word in words.split()), 11))
    rows = "\n".join(row.format(number, word) for number, (word, _) in cases)
    tool(KINDS[kind].listing.split("|")[0], f"echo 'JOBID STATE\n-----\n\n{rows}'")
    assert {int(n): job.state for n, job in KINDS[kind].jobs().items()} == {n: state for n, (_, state) in cases}


@pytest.mark.parametrize(
    ("kind", "listing", "states"),
    [
        ("sge", "job-ID prior ntckts name user project department state\n7 0.5 0.5 a me NA NA qw", {"7": "waiting"}),
        ("sge", "main@node7 BIP 0/1/2 0.3 lx-amd64 E\n 8 0.5 a me r 01/02/2026", {"8": "started"}),
        ("moab", "3 me Idle 2\n\n3 eligible jobs\n1 active job 2 of 8 processors", {"3": "waiting"}),
        ("slurm", "7_1 FAILED None\n7_2 RUNNING None\n7_3 FAILED None", {"7": "started"}),
        ("pbs", "7[].head2 a me 0 Q long", {"7": "waiting"}),
    ],
)
def test_other_lines_and_layouts(kind, listing, states):
    assert {number: job.state for number, job in KINDS[kind].states.read(listing).items()} == states


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("slurm", "SQUEUE_ACCOUNT"),
        ("slurm", "SQUEUE_FORMAT2"),
        ("pbs", "PBS_QSTAT_EXECONLY"),
        ("lsf", "LSB_BJOBS_FORMAT"),
    ],
)
def test_the_environment_cannot_change_a_listing(tool, monkeypatch, kind, name):
    monkeypatch.setenv(name, "other")
    tool(KINDS[kind].listing.split("|")[0], f'[ -n "${name}" ] || echo 7 a b c d e')
    assert list(KINDS[kind].jobs()) == ["7"]


@pytest.mark.parametrize("kind", ["slurm", "sge"])
def test_the_user_is_not_taken_from_the_environment(tool, tmp_path, monkeypatch, kind):
    monkeypatch.setenv("LOGNAME", "another")
    tool(KINDS[kind].listing.split("|")[0], 'echo "$*" > asked')
    KINDS[kind].jobs()
    assert re.split("[ =]", (tmp_path / "asked").read_text().strip())[-1] == psutil.Process().username()


def test_an_empty_listing_of_lsf_is_no_failure(tool):
    tool("bjobs", "echo No job found >&2; exit 255")
    assert KINDS["lsf"].jobs() == {}


@pytest.mark.parametrize(
    ("changes", "command", "answer", "job_id"),
    [
        ({}, "sbatch", "echo 4000 hours are left; echo Submitted batch job 7", "7"),
        ({}, "sbatch", "echo Queued as number 7", "7"),
        ({"kind": "pbs"}, "qsub", "echo Charged to project 99; echo 7.head2", "7.head2"),
        ({"kind": "moab"}, "msub", "echo; echo Moab.7", "Moab.7"),
        ({"kind": "sge"}, "qsub", """echo 'Your job 7 ("a") has been submitted' >&2; exit 1""", "7"),
        ({"kind": "lsf"}, "bsub", "grep -q BSUB && echo 'Memory: 2000\nJob <7> is submitted to queue <a>.'", "7"),
        ({"kind": "oar"}, "oarsub", 'case "$*" in -n*dask_worker*) echo rule 3; echo OAR_JOB_ID=7;; esac', "7"),
        (CONDOR, "condor_submit", "echo '1 job(s) submitted to cluster 7.'", "7"),
    ],
)
def test_the_job_that_is_cancelled_is_the_one_submitted(tool, tmp_path, changes, command, answer, job_id):
    tool(command, answer)
    kind, job, receipt = submitted(**changes)
    tool(job.cancel_command.strip(), 'echo "$*" > cancelled')
    assert cancel(kind, job, receipt) == ""
    assert (tmp_path / "cancelled").read_text() == f"{job_id}\n"


def test_a_pbs_job_on_another_server_is_listed_there(tool):
    tool("qsub", "echo 7.far")
    tool("qstat", '[ "$1" = @far ] && echo 7.far a me 0 Q long')
    kind, _, receipt = submitted(kind="pbs", queue="long@far")
    assert kind.jobs(receipt.server)["7"].state == "waiting"


@pytest.mark.parametrize(
    ("kind", "command", "answer", "reason"),
    [
        ("lsf", "bsub", "echo queue 5 is closed >&2; exit 255", "bsub failed: queue 5 is closed"),
        ("pbs", "qsub", "echo over quota; exit 1", "qsub failed: over quota"),
        ("slurm", "sbatch", r"printf 'd\351j\340 full' >&2; exit 1", "sbatch failed: d.j. full"),
        ("slurm", "sbatch", "exit 3", "no message, exit status 3"),
        ("slurm", "sbatch", "echo 3 of 4 checks passed", "named no job.*3 of 4 checks"),
    ],
)
def test_a_refusal_keeps_its_reason(tool, kind, command, answer, reason):
    tool(command, answer)
    with pytest.raises(OSError, match=reason):
        submitted(kind=kind)


def test_a_command_that_hangs_is_ended():
    assert "sleep did not end within 0.01 s" in commands.run(["sleep", "600"], {}, 0.01).failure


@pytest.mark.parametrize(
    ("changes", "name", "is_passed"),
    [
        ({"queue": "long"}, "SBATCH_PARTITION", False),
        ({}, "SBATCH_PARTITION", True),
        ({"job_extra_directives": "--qos=long"}, "SBATCH_QOS", False),
        ({"job_extra_directives": "--gres-flags=a"}, "SBATCH_GRES", True),
        ({}, "SBATCH_WAIT", False),
        ({"kind": "pbs"}, "PBS_DPREFIX", False),
        ({"kind": "lsf"}, "BSUB_QUIET", False),
    ],
)
def test_the_environment_adds_to_a_script_but_does_not_overrule_it(tool, monkeypatch, changes, name, is_passed):
    monkeypatch.setenv(name, "1")
    for command in ("sbatch", "qsub", "bsub"):
        tool(command, f"echo 7${name}")
    assert submitted(**changes)[2].job_id == ("71" if is_passed else "7")


def test_limits_in_the_environment_hold_for_the_workers(monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "10")
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "1G")
    monkeypatch.setenv("SBATCH_ACCOUNT", "theirs")
    changes = {"walltime": "04:00:00", "job_extra_directives": ["--time=300", "--mem=8G"], "account": "ours"}
    options = worker_options(text := script(**changes))
    assert (options["lifetime"], options["memory_limit"], "--mem=" in text) == ("540s", "1.00GiB", False)
    assert re.findall(r"\$(\w+)", notices_of(**changes)) == ["SBATCH_TIMELIMIT", "SBATCH_MEM_PER_CPU", "SBATCH_ACCOUNT"]
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "plenty")
    with pytest.raises(ValueError, match="SBATCH_MEM_PER_CPU must be a size"):
        script()


@pytest.mark.parametrize(
    ("changes", "lifetime"),
    [
        ({"walltime": 60, "job_extra_directives": "--time-min=10"}, "540s"),
        ({"kind": "sge", "walltime": "1::"}, "3300s"),
        ({"kind": "sge", "resource_spec": "s_rt=600,mem_free=2G"}, "540s"),
        ({"kind": "pbs", "job_extra_directives": "-l soft_walltime=10"}, "1620s"),
        ({"kind": "moab", "walltime": "1:00:00:00"}, "86100s"),
        ({"kind": "lsf", "walltime": "10/model", "job_extra_directives": ["-We 1", '-w "done(3)"']}, "540s"),
        (CONDOR | {"job_extra_directives": {"+MaxRuntime": "60 * 60"}}, None),
    ],
)
def test_workers_retire_before_the_first_limit(changes, lifetime):
    assert worker_options(script(**changes))["lifetime"] == lifetime


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        *(({"kind": kind}, []) for kind in ("slurm", "pbs", "moab", "oar")),
        (CONDOR, []),
        ({"kind": "sge"}, ["uses 2 cores, but asks the queue for 1", "for none"]),
        ({"kind": "sge", "cores": 1, "resource_spec": "h_vmem=4G"}, []),
        ({"kind": "sge", "job_extra_directives": "-pe smp 2", "resource_spec": "mem_free=2G"}, []),
        ({"kind": "sge", "job_extra_directives": "-pe smp 2", "resource_spec": "mem_free=1G"}, ["for 2.15 GB"]),
        ({"kind": "pbs", "resource_spec": "place=free"}, ["ncpus=2", "mem=3815mb"]),
        ({"kind": "pbs", "resource_spec": "nodes=1:ppn=2,pmem=2gb"}, []),
        ({"kind": "lsf"}, ["rusage"]),
        ({"kind": "lsf", "job_extra_directives": '-R "rusage[mem=4]"'}, []),
        ({"kind": "oar", "resource_spec": "/nodes=1/core=1"}, ["core=2"]),
        (CONDOR | {"job_directives_skip": "RequestCpus"}, ["RequestCpus = 2"]),
        ({"job_directives_skip": ["--mem", "--cpus"]}, ["--cpus-per-task=2", "--mem=3815M"]),
        ({"job_directives_skip": "--mem", "job_extra_directives": "--mem-per-cpu=2000"}, []),
        ({"job_extra_directives": "--mem-per-cpu=1000"}, ["for 2.1 GB"]),
        ({"job_extra_directives": "--mem-per-cpu=1G"}, ["--mem-per-cpu=1908M but not both"]),
        ({"job_extra_directives": "--ntasks-per-node=1"}, []),
        ({"job_extra_directives": "qos=long"}, ["'qos=long' does not start with a dash"]),
        ({"cores": 3, "processes": 2}, ["1 of a job's 3 cores stay idle"]),
    ],
)
def test_a_job_asks_for_what_it_uses_or_the_sweep_says_so(changes, expected):
    lines = notices_of(**changes).splitlines()
    assert len(lines) == len(expected) and all(map(str.__contains__, lines, expected)), lines


@pytest.mark.parametrize("directive", ["--mem-per-cpu=2G", "--mem-per-gpu=8G"])
def test_another_kind_of_request_replaces_that_for_the_job(directive):
    assert re.findall(r"--mem[=-]\S+", script(job_extra_directives=directive)) == [directive]


def test_the_table_adds_to_the_users_settings():
    settings = {"cores": 4, "memory": "8 GB", "processes": 2, "interface": "lo", "job-extra-directives": ["--qos=a"]}
    settings |= {"job-script-prologue": ["#SBATCH -t 10", "ulimit -t 5"], "job-cpu": 3}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in settings.items()}):
        found = review(read_queue({"kind": "slurm", "jobs": 1, "job_extra_directives": "--nice"}))
        beside_a_host = worker_options(script())
        assert "jobqueue.yaml has 2 processes" in notices_of(cores=1)
    assert "#SBATCH --qos=a\n#SBATCH --nice\n" in found.script and "asks the queue for 3" in found.notices[0]
    options = worker_options(found.script)
    assert [options[key] for key in ("n_workers", "nthreads", "interface", "lifetime")] == ["2", 2, "lo", "540s"]
    assert (beside_a_host["host"], beside_a_host["interface"]) == (None, "lo")


@pytest.mark.parametrize(
    ("given", "where", "expected"),
    [
        ({"host": "a:5", "idle-timeout": "1h"}, {"host": "b"}, {"host": "b", "port": 5, "idle_timeout": "1h"}),
        ({"interface": "a", "port": 5}, {"host": "b:6"}, {"host": "b:6"}),
        ({"host": ":5"}, {"interface": "b"}, {"interface": "b", "port": 5}),
        ({"host": "a:5"}, {}, {"host": "a:5"}),
        ({"dashboard_address": "a:7"}, {"host": "b"}, {"host": "b", "dashboard": True, "dashboard_address": "a:7"}),
    ],
)
def test_the_table_overrules_only_the_place_of_the_scheduler(given, where, expected):
    with dask.config.set({"jobqueue.slurm.scheduler-options": given}):
        queue = read_queue({key: value for key, value in TABLE.items() if key != "host"} | where)
    assert queue.scheduler == {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | expected


def test_a_sweep_listens_on_the_users_port_and_says_what_a_job_lacks(tool, tmp_path, notices):
    tool("qsub", 'cp "$1" script; exit 1')
    spec = SPEC | {"cluster": TABLE | {"kind": "sge"}}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        setting = {"jobqueue.sge.scheduler-options": {"port": (port := taken.getsockname()[1])}}
        with dask.config.set(setting), pytest.raises(OSError, match=f"scheduler did not start.*{port}.*in use"):
            sweep(spec, "out")
    with dask.config.set(setting), pytest.raises(OSError, match="refused a job"):
        sweep(spec, "out")
    assert f"tcp://127.0.0.1:{port} " in (tmp_path / "script").read_text()
    assert "-pe smp 2" in notices.text
