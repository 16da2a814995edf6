import gc
import logging
import os

import pytest

# With so many libraries loaded, the collector's default takes an eighth of the time of compiling and plotting.
gc.set_threshold(50_000)
# What a test finds on stderr must not depend on the speed of the machine.
os.environ["GAMP_PROGRESS"] = "0"


class Notices(logging.Handler):
    text = ""

    def emit(self, record):
        self.text += record.getMessage() + "\n"


@pytest.fixture
def notices():
    """What the package tells its user. `caplog` would miss it, since a quiet Dask cluster silences that too."""
    logging.getLogger("gamp").addHandler(handler := Notices())
    yield handler
    logging.getLogger("gamp").removeHandler(handler)
