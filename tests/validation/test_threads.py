"""What belongs to the process survives two threads at once."""

import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pandas as pd
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gamp
from gamp import channels, priors
from validation._figures.style import Plot, styled
from validation._ledger.examples import drive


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
