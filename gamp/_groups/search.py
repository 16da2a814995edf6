"""Finding the groups of alike columns, at about the cost of one iteration.

A few random combinations of the rows, the sketch, keep the angles between the columns roughly. The pairs that look
alike there are then checked on all rows.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy

from gamp._operators.matrix import Matrix
from gamp._types import Array, PerComponent

# Two columns are alike if they may have been drawn at this correlation, by so many standard errors; but within these
# bounds. Lower ones cut smooth designs into many groups that compete, and predictions were measured to suffer.
_DRAWN_AT, _STANDARD_ERRORS, _BOUNDS = 0.95, 3.5, (0.9, 0.93)
# The sketch's rows, and the correlation there that earns a check. A pair at 0.95 is 4.5 standard errors above it.
_SKETCH_ROWS, _LEAST_IN_SKETCH = 64, 0.85
# Up to so many columns all pairs are compared. Beyond, hashing was measured to be quicker.
_MAX_ALL_PAIRS = 400
# Hashing has enough tables for a pair at 0.95, whose signs agree in 90% of the rows, to meet so many times on average.
_MEETINGS, _AGREEMENT = 9, 0.9
# A key has so many bits more than a column's number, which keeps chance meetings rare. And the keys sorted at a time.
_SPARE_BITS, _MAX_KEYS = 4, 500_000
# The columns that are checked at a time; and the most columns and entries of one check, which bound it to 200 MB each.
_BATCH, _MAX_CHECKED, _MAX_CHECKED_ENTRIES = 256, 5000, 2.5e7
# A column is constant if centring leaves less than this share of its length: single precision's rounding.
_CONSTANT = 1e-7


def alike_columns(A: Matrix, weights: PerComponent, *, has_intercept: bool) -> list[Array]:
    """The sets of columns that chains of alike pairs join, for a real A whose entries are stored.

    `weights` are those of the rows. A set that is too large to check is taken from the sketch as it is.
    """
    (m, n), shares = A.shape, np.full(A.shape[0], weights, float)
    shares /= shares.sum()
    sketch = _sketch(A, shares)
    first, second = _all_pairs(sketch) if n <= _MAX_ALL_PAIRS else _hashed_pairs(sketch)
    found: list[Array] = []
    for batch in _batches(_joined(first, second, n)) if first.size else ():
        if batch.size > _MAX_CHECKED or (batch.size > _BATCH and m * batch.size > _MAX_CHECKED_ENTRIES):
            found.append(batch)
            continue
        entries = A.columns(batch)
        is_alike = _are_alike(np.sqrt(shares)[:, None] * (entries - shares @ entries) * (np.ptp(entries, axis=0) > 0))
        if not has_intercept:
            # Then x and 1 − x are different columns.
            is_alike &= _are_alike(np.sqrt(shares)[:, None] * entries)
        first, second = np.nonzero(is_alike)
        found += [batch[members] for members in _joined(first, second, batch.size)]
    return sorted(found, key=min)


def _sketch(A: Matrix, shares: Array) -> Array:
    """Of the weighted and centred columns, each scaled to length 1, or 0 if it is constant."""
    entries, m, roots = A.stored, A.shape[0], np.sqrt(shares)
    if m <= _SKETCH_ROWS and A.is_dense:
        rows, ones = roots[:, None] * entries, roots
    elif A.is_dense:
        factors = roots * np.random.default_rng(0).choice([-1.0, 1.0], m)
        rows, ones = _folded(entries, factors), _folded(np.ones((m, 1)), factors)[:, 0]
    else:
        # Folding would take two columns with few entries for copies far too often.
        mixing = roots[:, None] * (np.random.default_rng(0).random((m, _SKETCH_ROWS), np.float32) - 0.5)
        rows, ones = (entries.T @ mixing).T, mixing.sum(axis=0)
    # Taking out the constant's direction centres the columns without another pass over A.
    ones = ones / (np.sqrt(ones @ ones) or 1.0)
    offsets = ones @ rows
    rows -= ones[:, None] * offsets
    lengths = np.sqrt(np.einsum("ij,ij->j", rows, rows))
    rows /= np.where(lengths > _CONSTANT * np.abs(offsets), lengths, np.inf)
    return np.asarray(rows, np.float32)


def _folded(entries: Array, factors: Array) -> Array:
    """Row k is the sum of every so many rows from k on, times their factors. It reads each entry once."""
    whole = len(entries) - len(entries) % _SKETCH_ROWS
    stack, left = entries[:whole].reshape(-1, _SKETCH_ROWS, entries.shape[1]), factors[:whole].reshape(-1, _SKETCH_ROWS)
    if entries.flags.c_contiguous and entries.dtype == float:
        rows = (np.ascontiguousarray(left.T)[:, None] @ stack.transpose(1, 0, 2))[:, 0]
    else:
        rows = np.einsum("ik,ikj->kj", left, stack)
    rows[: len(entries) - whole] += factors[whole:, None] * entries[whole:]
    return np.asarray(rows)


def _all_pairs(sketch: Array) -> tuple[Array, Array]:
    # With a copy NumPy takes the general product, which is quicker at this size.
    cosines = np.abs(sketch.T @ sketch.copy())
    np.fill_diagonal(cosines, 0)
    return np.divmod(np.flatnonzero(cosines >= _LEAST_IN_SKETCH), len(cosines))


def _hashed_pairs(sketch: Array) -> tuple[Array, Array]:
    """Each table sorts the columns by their signs along some directions, and compares neighbours with equal signs."""
    width, columns = sketch.shape[1].bit_length(), np.ascontiguousarray(sketch.T)
    directions, tables = _hashes(len(sketch), width + _SPARE_BITS)
    # Constant columns would all share one key.
    used = np.flatnonzero(np.einsum("ij,ij->i", columns, columns))
    signs, found = np.copysign(np.float32(1), directions @ columns[used].T), []
    for powers in np.array_split(tables, min(1 + len(tables) * used.size // _MAX_KEYS, len(tables))):
        # A negated copy has the opposite sum. The low bits carry the column's number through the sort.
        keys = np.sort(
            np.abs(powers @ signs).astype(np.int32 if width < 14 else np.int64) << width | used.astype(np.int32)
        )
        keys = keys.ravel()
        places = np.flatnonzero((keys[1:] ^ keys[:-1]) >> width == 0)
        pairs = np.array([keys[places], keys[places + 1]]) & (2**width - 1)
        found.append(pairs[:, np.abs(np.einsum("ij,ij->i", *columns.take(pairs, axis=0))) >= _LEAST_IN_SKETCH])
    first, second = np.hstack(found)
    return first, second


@cache
def _hashes(size: int, bits: int) -> tuple[Array, Array]:
    """Random directions; and for each table, the powers of 2 that make a key from the signs along some of them.

    The sketch's own signs would not do, since it can be mostly 0.
    """
    rng, powers = np.random.default_rng(0), np.zeros(2 * _SKETCH_ROWS, np.float32 if bits < 24 else float)
    powers[:bits] = 2.0 ** np.arange(bits)
    tables = rng.permuted(np.tile(powers, (round(_MEETINGS / _AGREEMENT ** (bits - 1)), 1)), axis=1)
    return rng.standard_normal((powers.size, size), np.float32), tables


def _are_alike(entries: Array) -> Array:
    lengths = np.linalg.norm(entries, axis=0)
    units = entries / np.where(lengths > 0, lengths, np.inf)
    least = np.tanh(np.arctanh(_DRAWN_AT) - _STANDARD_ERRORS / np.sqrt(len(entries)))
    return np.asarray(np.abs(units.T @ units) >= np.clip(least, *_BOUNDS))


def _joined(first: Array, second: Array, n: int) -> list[Array]:
    """The connected sets of two or more, for these edges."""
    graph = scipy.sparse.csr_matrix((np.ones(first.size, bool), (first, second)), shape=(n, n))
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    members = np.flatnonzero(np.bincount(labels)[labels] > 1)
    members = members[np.argsort(labels[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(labels[members])) + 1) if members.size else []


def _batches(sets: list[Array]) -> Iterator[Array]:
    """Small sets share a check, since each reading of columns passes over all of a sparse A."""
    batch = sets[0]
    for members in sets[1:]:
        if batch.size + members.size > _BATCH:
            yield batch
            batch = batch[:0]
        batch = np.union1d(batch, members)
    yield batch
