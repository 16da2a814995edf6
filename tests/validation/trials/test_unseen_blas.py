"""A machine whose BLAS threadpoolctl cannot see, such as a Mac with Accelerate."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from gamp import channels, priors
from gamp._operators import dense
from gamp._operators import threads as kernels
from tests.validation.sweeps.jobs import script
from validation import Problem, local_cluster, simulate
from validation._trials import threads

PROBLEM = Problem(priors.Laplace(1), channels.AWGN(0.1), n=20, beta=1)


class Accelerate(threading.local):
    """Apple's two functions, whose setting belongs to the calling thread. 0 allows many threads, and 1 only one."""

    mode = 0

    def BLASGetThreading(self):
        return self.mode

    def BLASSetThreading(self, mode):
        self.mode = mode


@pytest.fixture
def mac(monkeypatch):
    """With four cores."""
    nothing, accelerate = ThreadpoolController().select(user_api="none"), Accelerate()
    monkeypatch.setattr(kernels, "_blas", lambda: nothing)
    monkeypatch.setattr(threads, "_libraries", lambda _: nothing)
    monkeypatch.setattr(threads, "_accelerate", lambda: accelerate)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


def counts(*_):
    return {"kernels": kernels.kernel_threads(), "mode": threads._accelerate().BLASGetThreading()}


def test_the_kernels_use_every_core_and_give_the_same_product(mac, monkeypatch):
    def together(*arguments):
        everyone.wait()
        sound(*arguments)

    sound, everyone = dense.dot_rows, threading.Barrier(4, timeout=60)
    monkeypatch.setattr(dense, "_BLOCK_ENTRIES", 128)
    matrix = dense.Dense(np.random.default_rng(0).standard_normal((256, 2)))
    with threads.single_threaded():
        alone = matrix.forward(np.ones(2), np.ones(2))
    monkeypatch.setattr(dense, "dot_rows", together)
    np.testing.assert_array_equal(matrix.forward(np.ones(2), np.ones(2)), alone)


@pytest.mark.parametrize("name", ["VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"])
@pytest.mark.parametrize(("text", "count"), [("1", 1), (" 3", 3), ("2,1", 2), ("64", 4), ("0", 4), ("", 4), ("x", 4)])
def test_the_environment_limits_the_kernels(mac, monkeypatch, name, text, count):
    monkeypatch.setenv(name, text)
    assert kernels.kernel_threads() == count


def test_the_kernels_keep_to_the_cores_of_a_job(mac, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5, 6}, raising=False)
    assert kernels.kernel_threads() == 2


def test_a_limit_holds_for_its_own_thread_until_it_ends(mac):
    with pytest.raises(KeyError), threads.single_threaded(), ThreadPoolExecutor(1) as other:
        with threads.single_threaded():
            assert other.submit(counts).result() == {"kernels": 4, "mode": 0}
        assert counts() == {"kernels": 1, "mode": 1}
        raise KeyError
    assert counts() == {"kernels": 4, "mode": 0}


def test_trials_get_one_thread_on_a_worker_whose_environment_sets_no_limit(mac):
    with local_cluster(0) as client:
        for where in (None, client):
            table = simulate(PROBLEM, trials=3, iterations=1, seed=0, client=where, measure=counts).dropna()
            assert (set(table["kernels"]), set(table["mode"])) == ({1}, {1})
    assert counts() == {"kernels": 4, "mode": 0}


def test_a_system_without_the_switch_still_limits_the_kernels(mac, monkeypatch):
    monkeypatch.setattr(threads, "_accelerate", lambda: None)
    with threads.single_threaded():
        assert kernels.kernel_threads() == 1


@pytest.mark.parametrize("library", [Accelerate(), object()], ids=["macOS 15", "macOS 14"])
def test_the_switch_is_used_only_where_it_exists(monkeypatch, library):
    monkeypatch.setattr(threads.ctypes, "CDLL", lambda _: library)
    assert threads._accelerate.__wrapped__() is (library if isinstance(library, Accelerate) else None)


@pytest.mark.parametrize("key", ["job-script-prologue", "env-extra"])
@pytest.mark.filterwarnings("ignore:env_extra has been renamed")
def test_a_job_on_a_mac_limits_accelerate_after_the_users_prologue(monkeypatch, key):
    script()
    monkeypatch.setattr(sys, "platform", "darwin")
    with dask.config.set({f"jobqueue.slurm.{key}": ["module load python"]}):
        assert "module load python\nexport VECLIB_MAXIMUM_THREADS=1\n" in script()
