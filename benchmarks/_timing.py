"""Timing and printing that the benchmarks share."""

import time
import tracemalloc

from validation._provenance import provenance


def best_times(*calls, repeats=5):
    """The least time of each call, warm. They take turns, so that a busy moment hits all alike."""
    times = [[] for _ in calls]
    for _ in range(repeats + 1):
        for call, record in zip(calls, times, strict=True):
            began = time.perf_counter()
            call()
            record.append(time.perf_counter() - began)
    return [min(record[1:]) for record in times]


def peak_memory(call):
    """The most bytes that the call holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def heading(text):
    hardware = provenance()["hardware"]
    print(f"\n{text} ({hardware['processor']}, {hardware['cores']} cores)")
