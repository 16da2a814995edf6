"""What belongs to the process survives two threads at once."""

import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import matplotlib as mpl
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from hypothesis import strategies as st
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

import gamp
from gamp import channels, priors
from validation import Problem, simulate
from validation._figures.style import Plot, styled
from validation._ledger.examples import drive
from validation._trials import threads


def test_solve_ignores_a_module_that_another_thread_is_still_importing(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", types.ModuleType("scipy.sparse"))
    result = gamp.solve(np.eye(2), [2.0, 4.0], priors.Gaussian(), channels.AWGN(1), max_iter=1, tol=0)
    assert result.iterations == 1


def overlapping(work):
    """Run work(pause) in two threads, so that the first to enter leaves first, unless a lock keeps them apart."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        work(lambda: (first_in.set(), second_in.wait(0.5)))
        first_out.set()

    def second():
        first_in.wait()
        work(lambda: (second_in.set(), first_out.wait()))

    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(first), pool.submit(second)]:
            future.result()


def test_two_figures_at_once_leave_the_users_style_alone():
    @styled
    def draw(pause):
        pause()
        return Plot(Figure(), pd.DataFrame())

    with mpl.rc_context({"font.size": 7}):
        overlapping(draw)
        assert mpl.rcParams["font.size"] == 7


def test_two_properties_at_once_leave_the_warning_filters_alone():
    before = list(warnings.filters)
    overlapping(lambda pause: drive(lambda _: pause(), st.integers(), 0, 1))
    assert warnings.filters == before


def test_each_blas_limit_is_lifted_by_the_thread_that_set_it(monkeypatch):
    events = []

    class Libraries:
        @contextmanager
        def limit(self, limits):
            events.append(("set", setter := threading.get_ident()))
            yield
            events.append(("lifted", setter == threading.get_ident()))

    def trial(pause):
        with threads.single_threaded():
            pause()

    libraries = Libraries()
    monkeypatch.setattr(threads, "_libraries", lambda _: libraries)
    overlapping(trial)
    # The first limit spans all others, so it restores what the user had.
    assert [event for event, _ in events] == ["set"] * 3 + ["lifted"] * 3
    assert all(is_same for _, is_same in events[3:])


def test_workers_in_this_process_use_one_blas_thread_and_restore_the_callers_limit():
    def blas(*_):
        return {"blas": max(found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas")}

    problem = Problem(priors.Laplace(1), channels.AWGN(0.1), n=20, beta=1)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", **loopback) as cluster,
        Client(cluster) as client,
        threadpool_limits(2),
    ):
        assert simulate(problem, trials=20, iterations=1, seed=0, client=client, measure=blas).blas.max() == 1
        assert blas() == {"blas": 2}
