"""The limits that a job, a container or a shell puts on memory."""

import psutil
import pytest

from gamp import _memory
from validation import dry_run, sweep

SPEC = {"seed": 1, "trials": 2, "n": 40, "beta": 1, "channel": "awgn var=1", "prior": "gaussian"}


@pytest.mark.parametrize(
    ("membership", "root", "limit", "held"),
    [
        ("0::/slurm/job/step/task", "", "memory.max", "anon"),
        ("5:cpu:/\n4:memory:/slurm/job/step/task", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_a_group_above_this_process_counts(tmp_path, monkeypatch, membership, root, limit, held):
    (job := tmp_path / root / "slurm/job").joinpath("step/task").mkdir(parents=True)
    (job / "step/task" / limit).write_text("max\n")
    (job / limit).write_text("5000000\n")
    (job / "memory.stat").write_text(f"file 3000000\n{held} 1000000\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    assert _memory.usable_memory() == 4_000_000


@pytest.mark.parametrize(("name", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data"), ("RLIMIT_RSS", "rss")])
def test_an_rlimit_refuses_a_sweep_before_it_starts(tmp_path, monkeypatch, name, field):
    resource, held = pytest.importorskip("resource"), psutil.Process().memory_info()
    limits = {getattr(resource, name): getattr(held, field, held.rss) + 5 * 10**8}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    with pytest.raises(MemoryError, match=r"needs 80\d MB"):
        sweep(SPEC | {"n": 10_000}, tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()


def test_the_rows_of_many_iterations_count(tmp_path):
    with pytest.raises(MemoryError, match="fewer iterations"):
        sweep(SPEC | {"iterations": 10**12}, tmp_path)


def test_a_job_needs_room_for_each_worker_itself():
    cluster = {"kind": "slurm", "jobs": 1, "cores": 4, "memory": "2 GB", "host": "127.0.0.1"}
    spec = SPEC | {"n": 5000}
    with pytest.raises(MemoryError, match="155 MB is available for each core of a job"):
        dry_run(spec | {"cluster": cluster})
    assert dry_run(spec | {"cluster": cluster | {"processes": 1}})["bytes"][0] < (0.95 * 2e9 - 320e6) / 4
