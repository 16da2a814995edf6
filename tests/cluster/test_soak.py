"""Ten minutes in which workers and drivers are killed at random. Each run draws a new seed, and prints it."""

import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress

import pandas as pd
import psutil

from tests.cluster.slow import slow_spec
from validation import load_trials, sweep

SECONDS = 600
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)


def workers_of(driver):
    with suppress(psutil.Error):
        return [child for child in psutil.Process(driver.pid).children() if "spawn_main" in " ".join(child.cmdline())]
    return []


def test_a_sweep_that_is_killed_again_and_again_ends_with_the_undisturbed_table(tmp_path):
    print("seed", seed := int(os.environ.get("SOAK_SEED", random.randrange(10**6))))
    rng, kills, end = random.Random(seed), Counter(), time.monotonic() + SECONDS
    spec, brake = slow_spec(tmp_path, trials=20_000)
    command = [sys.executable, "-m", "validation", "sweep", spec, "--out", tmp_path / "out", "--workers", "2"]
    # Children of a background job would else ignore Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    while time.monotonic() < end:
        with (tmp_path / "log").open("w") as log:
            environment = os.environ | {"BRAKE": str(brake)}
            driver = subprocess.Popen(command, stdout=log, stderr=log, env=environment, start_new_session=True)
        try:
            for _ in range(rng.randrange(6)):
                time.sleep(rng.uniform(3, 12))
                # A worker that dies before the first have joined ends a sweep, by design.
                if "time left" in (tmp_path / "log").read_text() and (workers := workers_of(driver)):
                    rng.choice(workers).kill()
                    kills["worker"] += 1
            time.sleep(rng.uniform(0, 8))
            assert driver.poll() is None, (tmp_path / "log").read_text()
            rng.choice([os.kill, os.killpg])(driver.pid, chosen := rng.choice(SIGNALS))
            kills[f"driver by {chosen.name}"] += 1
            assert driver.wait(120) != 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(driver.pid, signal.SIGKILL)
            driver.wait()
    stored = len(load_trials(tmp_path / "out"))
    subprocess.run(command, check=True)
    sweep(spec, tmp_path / "undisturbed", workers=2)
    table = load_trials(tmp_path / "undisturbed")
    print(dict(kills), f"{stored:,} of {len(table):,} rows were stored among the kills")
    assert stored > len(table) / 10 and kills["worker"] > 10 and kills.total() - kills["worker"] > 10
    pd.testing.assert_frame_equal(load_trials(tmp_path / "out"), table, check_exact=True)
