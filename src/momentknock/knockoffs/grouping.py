"""Group features that are near-copies, by average linkage on |r| and without looking at y.

Between factors, |r| becomes the root mean square of the canonical correlations. That is Cramér's V
for two factors and the multiple correlation for a factor and a number, whatever the coding.

Two groups can reach the cut on average only if a pair of their members does. So only those pairs
are kept, and every other correlation is computed from the columns when an average needs it.
"""

from dataclasses import dataclass

import numpy as np

from momentknock.errors import InputError
from momentknock.knockoffs.linkage import keep_strongest, link
from momentknock.knockoffs.products import one_blas_thread
from momentknock.options import check_count, check_positive
from momentknock.threads import map_threads, slices

#: The most columns in a group, exact duplicates apart. A block of S costs the cube of its size.
LARGEST_GROUP = 200
#: Each feature keeps its share of this many pairs, the strongest. Up to 2,000 features that is all.
_PAIRS = 4_000_000
_LEAST_NEIGHBOURS = 16
#: Single precision must not decide a correlation that is exactly the cut, as counts can be.
_ROUNDING = 1e-6
_TILE = (256, 2048)


@one_blas_thread()
def cluster(
    columns: np.ndarray, feature_of: np.ndarray | None, cut: float, *, largest: int = LARGEST_GROUP
) -> np.ndarray:
    """The group of each feature, numbered from 0 in order of first appearance.

    `feature_of` has each column's feature, from 0; None makes each column its own. The two most
    similar groups are joined for as long as their average |r| is at least `cut`, unless they would
    have more than `largest` columns. The groups do not depend on the columns' order, units or sign.
    """
    check_positive("cut", cut)
    check_count("largest", largest, 1)
    if cut > 1:
        raise InputError(f"cut is {cut!r}. Use a correlation, of at most 1.")
    feature_of = np.arange(columns.shape[1]) if feature_of is None else np.asarray(feature_of)
    if feature_of.shape != columns.shape[1:]:
        raise InputError(f"feature_of must have one entry for each of {columns.shape[1]} columns.")

    spans, span_of = _distinct_spans(columns, feature_of)
    varies = span_of >= 0
    labels = -1 - np.arange(len(span_of))
    if varies.any():
        floor = max(cut - _ROUNDING, 0.0)
        counts = np.bincount(span_of[varies])
        ends, strengths = _strong_pairs(spans, floor)
        groups = link(spans.rows, spans.starts, counts, ends, strengths, floor, largest)
        labels[varies] = groups[span_of[varies]]
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@dataclass(frozen=True)
class _Spans:
    """Span i has the orthonormal basis rows[starts[i] : starts[i + 1]]. The widest come first."""

    rows: np.ndarray
    starts: np.ndarray

    def similarities(self, first: slice, second: slice) -> np.ndarray:
        """Up to their signs, for `second` no earlier than `first`."""
        above, beside = (self.starts[part.start : part.stop + 1] for part in (first, second))
        tile = self.rows[above[0] : above[-1]] @ self.rows[beside[0] : beside[-1]].T
        if len(tile) == len(above) - 1:
            return tile
        squares = np.add.reduceat(tile**2, above[:-1] - above[0], axis=0)
        squares = np.add.reduceat(squares, beside[:-1] - beside[0], axis=1)
        squares /= np.minimum.outer(np.diff(above), np.diff(beside))
        return np.sqrt(squares, order="C")


def _distinct_spans(columns: np.ndarray, feature_of: np.ndarray) -> tuple[_Spans, np.ndarray]:
    """The spans in an order that only they decide, and each feature's: -1 if it is constant."""
    widths = np.bincount(feature_of)
    starts = np.cumsum(widths) - widths
    rows, keys, ranks = _bases(columns, np.argsort(feature_of, kind="stable"), starts, widths)
    order = np.lexsort((keys, -ranks))[: np.count_nonzero(ranks)]

    # Duplicates have one key and one basis, so they now stand side by side.
    is_new = np.ones(len(order), dtype=bool)
    for place in np.flatnonzero((np.diff(keys[order]) < 1e-7) & (np.diff(ranks[order]) == 0)):
        one, other = (rows[starts[j] : starts[j] + ranks[j]] for j in order[place : place + 2])
        is_new[place + 1] = np.abs(one - other).max() > _ROUNDING
    span_of = np.full(len(widths), -1)
    span_of[order] = np.cumsum(is_new) - 1

    kept = order[is_new]
    bounds = np.concatenate([[0], np.cumsum(ranks[kept])])
    taken = np.repeat(starts[kept] - bounds[:-1], ranks[kept]) + np.arange(bounds[-1])
    return _Spans(rows[taken], bounds), span_of


def _bases(
    columns: np.ndarray, order: np.ndarray, starts: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each feature: a basis in the first of its rows, a key to sort by, and its rank.

    The basis is that of fixed vectors, projected on the feature, so it forgets the coding.
    """
    n = len(columns)
    probes = np.random.default_rng(0x67726F7570).standard_normal((widths.max(initial=1), n))
    rows = np.zeros((len(order), n), dtype=np.float32)
    keys, ranks = np.zeros(len(widths)), np.zeros(len(widths), dtype=np.int64)
    numbers = np.flatnonzero(widths == 1)
    for part in slices(len(numbers), 4096):
        features = numbers[part]
        units = _unit_rows(columns, order[starts[features]])
        along = units @ probes[0]
        rows[starts[features]] = units * np.where(along < 0, -1.0, 1.0)[:, None]
        keys[features], ranks[features] = np.abs(along), units.any(axis=1)
    for feature in np.flatnonzero(widths > 1):
        start = starts[feature]
        units = _unit_rows(columns, order[start : start + widths[feature]])
        _, sizes, basis = np.linalg.svd(units, full_matrices=False)
        rank = ranks[feature] = np.count_nonzero(sizes > 1e-8)
        if rank:
            turn, triangle = np.linalg.qr(basis[:rank] @ probes[:rank].T)
            rows[start : start + rank] = (turn * np.sign(triangle.diagonal())).T @ basis[:rank]
            keys[feature] = abs(triangle[0, 0])
    return rows, keys, ranks


def _unit_rows(columns: np.ndarray, which: np.ndarray) -> np.ndarray:
    """Those columns as centred rows of length 1, or as zeros if they are constant."""
    rows = columns[:, which].T.astype(np.float64)
    if not np.isfinite(rows).all():
        raise InputError("The columns hold missing or infinite values, so they cannot be grouped.")
    rows -= rows[:, :1].copy()
    # Dividing by the range first keeps the squares of very large or small units finite.
    ranges = np.abs(rows).max(axis=1, keepdims=True)
    np.divide(rows, ranges, out=rows, where=ranges > 0)
    rows -= rows.mean(axis=1, keepdims=True)
    return np.divide(rows, np.linalg.norm(rows, axis=1, keepdims=True), out=rows, where=ranges > 0)


def _strong_pairs(spans: _Spans, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of each pair, side by side, and its similarity, which is above `floor`."""
    total = len(spans.starts) - 1
    neighbours = min(total, max(_PAIRS // total, _LEAST_NEIGHBOURS))

    def with_later_spans(own: slice) -> tuple[np.ndarray, np.ndarray]:
        strengths = np.full((own.stop - own.start, neighbours), floor, dtype=np.float32)
        partners = np.full(strengths.shape, -1, dtype=np.int32)
        for start in range(own.start, total, _TILE[1]):
            tile = spans.similarities(own, slice(start, min(start + _TILE[1], total)))
            keep_strongest(tile, own.start, start, strengths, partners)
        found = partners >= 0
        ends = np.column_stack([own.start + np.nonzero(found)[0], partners[found]])
        return ends.ravel().astype(np.int32), strengths[found]

    parts = map_threads(with_later_spans, slices(total, _TILE[0]), float(total) * spans.rows.size)
    ends, strengths = zip(*parts, strict=True)
    return np.concatenate(ends), np.concatenate(strengths)
