"""Choose one member of each group so that together they explain the most, in a quadratic model."""

import numpy as np

from momentknock.statistics.ridge_fit import Quadratic

#: Members whose log likelihoods differ by less than this are tied.
TIE = 1e-6
_MAX_PASSES = 20


def choose_leaders(
    quadratic: Quadratic, always: np.ndarray, groups: list[list[np.ndarray]], leaders: list[int]
) -> list[int]:
    """Each group in turn takes its best member beside the others' leaders, until none changes.

    `always` and each member of `groups` are places in the quadratic. `leaders` index their groups.
    """
    leaders = list(leaders)
    last = len(quadratic.target)
    table = np.block([[quadratic.hessian, quadratic.target[:, None]], [quadratic.target, 0]])
    inside = [members[leader] for members, leader in zip(groups, leaders, strict=True)]
    _sweep(table, np.concatenate([always, *inside]), 1)
    for _ in range(_MAX_PASSES):
        before = list(leaders)
        for at, members in enumerate(groups):
            if len(members) == 1:
                continue
            places = np.concatenate([*members, [last]])
            edges = np.cumsum([len(member) for member in members])
            local = np.split(np.arange(edges[-1]), edges[:-1])
            part = table[np.ix_(places, places)]
            _sweep(part, local[leaders[at]], -1)
            gains = np.array(
                [
                    part[-1, own] @ np.linalg.solve(part[np.ix_(own, own)], part[-1, own]) / 2
                    for own in local
                ]
            )
            if gains.max() > gains[leaders[at]] + TIE:
                _sweep(table, members[leaders[at]], -1)
                leaders[at] = int(np.argmax(gains > gains.max() - TIE))
                _sweep(table, members[leaders[at]], 1)
        if leaders == before:
            break
    return leaders


def _sweep(table: np.ndarray, places: np.ndarray, direction: int) -> None:
    """Regression's sweep operator: bring `places` into the model (1), or take them out (-1)."""
    inverse = np.linalg.inv(table[np.ix_(places, places)])
    slopes = inverse @ table[places]
    table -= table[:, places] @ slopes
    table[places] = direction * slopes
    table[:, places] = direction * slopes.T
    table[np.ix_(places, places)] = -inverse
