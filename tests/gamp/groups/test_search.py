"""Which columns count as a group."""

import numpy as np
import pytest
from scipy import sparse

from gamp._groups.search import alike_columns
from gamp._operators.convert import as_matrix

FORMS = {"dense": np.asarray, "by columns": np.asfortranarray, "single": np.float32, "sparse": sparse.csr_array}


def found(A, weights=1.0, *, has_intercept=True):
    return [group.tolist() for group in alike_columns(as_matrix(A), weights, has_intercept=has_intercept)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", [(50, 40), (300, 40), (300, 1500)])
def test_copies_are_found_whatever_their_sign_scale_and_offset(shape, form):
    rng = np.random.default_rng(0)
    A = 1.0 * rng.binomial(2, 0.2, shape)
    A[:, 7], A[:, -1] = 2 - A[:, 3], 1e3 * A[:, 3]
    A[:, 20] = A[:, 10] + 0.08 * rng.standard_normal(len(A))
    A[:, 30] = A[:, 11] + 0.5 * rng.standard_normal(len(A))
    A[:, 0], A[:, 1], A[:, 2], A[:, 4] = 0, 0, 0.1, 0.1
    last = shape[1] - 1
    assert found(FORMS[form](A)) == [[3, 7, last], [10, 20]]
    assert found(FORMS[form](A), has_intercept=False) == [[3, last], [10, 20]]


def test_hashing_finds_nearly_all_pairs_at_the_weakest_correlation():
    A = np.random.default_rng(0).standard_normal((1000, 1200))
    A[:, 1::2] = 0.95 * A[:, ::2] + np.sqrt(1 - 0.95**2) * A[:, 1::2]
    groups = found(A)
    assert len(groups) > 0.95 * 600 and all(group == [group[0], group[0] + 1] for group in groups)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_columns_with_one_entry_are_no_copies_of_each_other(form):
    A = np.eye(500)
    A[:, 9] = A[:, 400]
    assert found(FORMS[form](A)) == [[9, 400]]


def test_rows_count_by_their_weights():
    A = np.random.default_rng(0).standard_normal((200, 5))
    A[:100, 1] = A[:100, 0]
    assert found(A) == [] and found(A, np.repeat([1, 1e-4], 100)) == [[0, 1]]
