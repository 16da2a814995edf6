"""The checks of a run share one client: each is charged for its own work, and all hear of any result."""

import logging
import time
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

from gamp import channels, priors
from tests.validation.sweeps.test_processes import wait_until
from validation import Estimator, Problem
from validation._ledger.run import Run
from validation._trials import dispatch, silence


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster, Client(cluster, set_as_default=False) as one:
        yield one


def work(*_):
    began = time.thread_time()
    while time.thread_time() - began < 0.1:
        pass
    return {}


def test_the_clock_counts_what_workers_spend(client):
    run, problem = Run("quick", 0, 0.01, client=client), Problem(priors.Gaussian(), channels.AWGN(1), 10, 1)
    began = run.seconds() - time.thread_time()
    run.call(work)
    run.simulate("", problem, Estimator("gamp"), 1, range(2), work)
    assert run.seconds() - time.thread_time() - began > 0.29


def test_silence_is_reported_once_and_only_if_nothing_at_all_has_come(client, notices, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    for module in (dispatch, silence):
        monkeypatch.setattr(module, "time", clock)
    now = start = time.monotonic()

    def notices_at(seconds):
        nonlocal now
        now = start + seconds
        for dispatcher in (first, second):
            dispatcher._tend()
        return notices.text.count("no result for")

    with dispatch.Dispatcher(client) as first, dispatch.Dispatcher(client) as second:
        assert notices_at(170) == 0
        first.submit("", abs, -1)
        while not list(first.finished()):
            pass
        assert notices_at(340) == 0
        Run("quick", 0, 0.01, client=client).call(abs, -1)
        wait_until(lambda: silence.silence_of(client)._last_result == now)
        assert [notices_at(340 + seconds) for seconds in (170, 190, 500, 570)] == [0, 1, 1, 2]
