"""The kernels of `grouping`: the search for strong pairs, and average linkage along them."""

import numpy as np

from momentknock.compiled import kernel

_NONE = -1


@kernel()
def _replace_least(values: np.ndarray, items: np.ndarray, value: float, item: int) -> None:
    """In a binary heap, whose least value stands first."""
    place = 0
    while 2 * place + 1 < len(values):
        child = 2 * place + 1
        if child + 1 < len(values) and values[child + 1] < values[child]:
            child += 1
        if values[child] >= value:
            break
        values[place], items[place] = values[child], items[child]
        place = child
    values[place], items[place] = value, item


@kernel()
def keep_strongest(
    tile: np.ndarray, top: int, left: int, strengths: np.ndarray, partners: np.ndarray
) -> None:
    """Offer each row's heap the sizes of its entries to the right of the whole matrix's diagonal.

    The tile's corner is that matrix's entry (top, left).
    """
    for row in range(len(tile)):
        skipped = max(top + row + 1 - left, 0)
        entries, least = tile[row, skipped:], strengths[row, 0]
        for column in range(len(entries)):
            size = abs(entries[column])
            if size > least:
                _replace_least(strengths[row], partners[row], size, left + skipped + column)
                least = strengths[row, 0]


@kernel(fastmath=True, error_model="numpy")
def _total_similarity(
    rows: np.ndarray, starts: np.ndarray, counts: np.ndarray, chain: np.ndarray, a: int, b: int
) -> float:
    """Over all pairs of features, one from each of two groups."""
    total = 0.0
    while b != _NONE:
        member = a
        while member != _NONE:
            squares = 0.0
            for i in range(starts[member], starts[member + 1]):
                for j in range(starts[b], starts[b + 1]):
                    one, other, r = rows[i], rows[j], np.float32(0)
                    for k in range(len(one)):
                        r += one[k] * other[k]
                    squares += float(r) * float(r)
            rank = min(starts[member + 1] - starts[member], starts[b + 1] - starts[b])
            total += counts[member] * counts[b] * np.sqrt(squares / rank)
            member = chain[member]
        b = chain[b]
    return total


def link(
    rows: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    ends: np.ndarray,
    strengths: np.ndarray,
    floor: float,
    largest: int,
) -> np.ndarray:
    """A label for each span, shared within a group. Span i stands for counts[i] features.

    Pair e joins ends[2e] and ends[2e + 1]. Both `ends` and `strengths` are overwritten.
    """
    total = len(counts)
    labels = np.arange(total)
    if len(strengths):
        # Allocating here, and not in the kernel, keeps its compilation short.
        state = np.full((4, total), _NONE)
        state[0] = labels
        sizes = np.array([counts, counts * np.diff(starts)])
        queue = np.full(total, -2.0, dtype=np.float32), labels.astype(np.int32)
        graph = ends, np.empty_like(ends), strengths
        _join(rows, starts, counts, graph, state, sizes, queue, floor, largest)
        labels = state[0]
    return labels


@kernel(error_model="numpy")
def _join(
    rows: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    graph: tuple[np.ndarray, np.ndarray, np.ndarray],
    state: np.ndarray,
    sizes: np.ndarray,
    queue: tuple[np.ndarray, np.ndarray],
    floor: float,
    largest: int,
) -> None:
    """A group goes by one member, from which `chain` leads through the others.

    Its ends of pairs form a list, from `first` through `following`; end ^ 1 is the far end. A pair
    that is spent has the strength 0. `queue` is a heap of minus a bound on each group's best pair.
    """
    ends, following, strengths = graph
    labels, chain, first, end_towards = state[0], state[1], state[2], state[3]
    features, columns = sizes[0], sizes[1]
    bounds, waiting = queue
    for end in range(len(ends)):
        following[end], first[ends[end]] = first[ends[end]], end

    while bounds[0] < 0:
        a = np.int64(waiting[0])
        # Find the best pair, and leave the spent ones out of the list.
        best, b, end, first[a] = np.float32(0), a, first[a], _NONE
        while end != _NONE:
            after, c, strength = following[end], ends[end ^ 1], strengths[end >> 1]
            if strength > 0 and columns[a] + columns[c] <= largest:
                following[end], first[a] = first[a], end
                if strength > best:
                    best, b = strength, c
            else:
                strengths[end >> 1] = 0
            end = after
        if best < -bounds[0]:
            _replace_least(bounds, waiting, -best, a)
            continue

        # Pairs of a and of b with a third group become one. Where just one of the two has such a
        # pair, the other's part of the average is computed.
        end = first[b]
        while end != _NONE:
            if strengths[end >> 1] > 0:
                end_towards[ends[end ^ 1]] = end
            end = following[end]
        for own, other in ((a, b), (b, a)):
            end, first[own] = first[own], _NONE
            while end != _NONE:
                after, c, average = following[end], np.int64(ends[end ^ 1]), 0.0
                twin = end_towards[c] if own == a else _NONE
                end_towards[c] = _NONE
                fits = c != other and columns[a] + columns[b] + columns[c] <= largest
                if fits and strengths[end >> 1] > 0:
                    if twin == _NONE:
                        part = (
                            _total_similarity(rows, starts, counts, chain, other, c) / features[c]
                        )
                    else:
                        part = strengths[twin >> 1] * features[other]
                    part += strengths[end >> 1] * features[own]
                    average = part / (features[a] + features[b])
                if twin != _NONE:
                    strengths[twin >> 1] = 0
                strengths[end >> 1] = average if average > floor else 0
                if average > floor:
                    ends[end], following[end], first[a] = a, first[a], end
                end = after

        member = b
        while chain[member] != _NONE:
            labels[member], member = a, chain[member]
        labels[member], chain[member], chain[a] = a, chain[a], b
        features[a] += features[b]
        columns[a] += columns[b]
