"""The 40-digit reference values, kept on disk. They take minutes, and no mutant can change them."""

import hashlib
import importlib
import os
import pickle
import sys
import time
from collections import Counter
from pathlib import Path

_spent: list[float] = []


def clock() -> float:
    """CPU seconds, without those spent on values that later runs will find on disk."""
    return time.process_time() - sum(_spent)


def remember(folder: Path) -> None:
    """Make the slow functions of `high_precision` look their results up in `folder`."""
    module, calls, busy = importlib.import_module("tests.gamp.models.high_precision"), Counter(), False
    shared = b"".join(Path(module.__file__).with_stem(stem).read_bytes() for stem in ("high_precision", "definitions"))
    folder.mkdir(exist_ok=True)

    def remembered(function):
        def lookup(f, *numbers):
            nonlocal busy
            if busy:
                return function(f, *numbers)
            # `f` has no name, but it is the same each time that an unchanged test makes its k-th call.
            test = os.environ["PYTEST_CURRENT_TEST"]
            calls[test] += 1
            source = shared + Path(test.partition("::")[0]).read_bytes()
            path = folder / hashlib.sha256(source + repr((test, calls[test], numbers)).encode()).hexdigest()
            if not path.exists():
                # Coverage would slow this arithmetic severalfold.
                tracer, busy, started = sys.gettrace(), True, time.process_time()
                sys.settrace(None)
                try:
                    values = list(function(f, *numbers))
                finally:
                    sys.settrace(tracer)
                    busy = False
                (draft := path.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(values))
                draft.replace(path)
                _spent.append(time.process_time() - started)
            return pickle.loads(path.read_bytes())

        return lookup

    module.posterior, module._local_maxima = remembered(module.posterior), remembered(module._local_maxima)
