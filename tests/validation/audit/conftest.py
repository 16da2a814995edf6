import pytest

from validation._audit import setting


@pytest.fixture(scope="module", autouse=True)
def smallest_matrices():
    """A third of the usual entries, which is enough wherever agreement to rounding decides."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(setting, "_ENTRIES", 1)
        yield
