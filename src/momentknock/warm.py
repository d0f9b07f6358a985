"""Compile every kernel into Numba's cache: `python -m momentknock.warm`."""

from momentknock.recipe import STATISTICS
from momentknock.statistics import warm


def main() -> None:
    for name in STATISTICS:
        warm(name)


if __name__ == "__main__":
    main()
