"""Compile every kernel into Numba's cache: `python -m momentknock.steps.warm`."""

from momentknock.recipe import STATISTICS
from momentknock.statistics import warm

if __name__ == "__main__":
    for name in STATISTICS:
        warm(name)
