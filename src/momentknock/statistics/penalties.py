"""The penalties that a lasso goes through, and where its cross-validation stops."""

from collections.abc import Callable

import numpy as np

from momentknock.threads import slices

#: The penalties tried, as shares of the least one that selects nothing.
GRID = np.geomspace(1, 1e-3, 100)
#: The descent ends once the best penalty lies this many steps back ...
PATIENCE = 8
#: ... and the error has risen by this factor. The smallest penalties cost by far the most.
_RISE = 1.03


def route_to(penalty: float, largest: float) -> np.ndarray:
    """A few larger penalties on the way keep wrong columns from crowding in."""
    penalties = largest * GRID[6::6]
    return np.append(penalties[penalties > penalty], penalty)


def least_error(errors_of: Callable[[slice], np.ndarray], patient: bool) -> int:
    """The best place in GRID, given the errors of each run of it in turn."""
    errors = np.empty(0)
    for run in slices(len(GRID), PATIENCE):
        errors = np.append(errors, errors_of(run))
        behind = len(errors) - 1 - errors.argmin()
        if not patient and behind >= PATIENCE and errors[-1] > _RISE * errors.min():
            break
    return int(errors.argmin())
