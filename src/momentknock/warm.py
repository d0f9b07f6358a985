"""Compile kernels into Numba's cache: `python -m momentknock.warm [NAME ...]`.

A name is a statistic's. Without one, everything is compiled.
"""

import sys
from collections.abc import Sequence
from functools import cache

from momentknock import statistics
from momentknock.registry import declarations


@cache
def warm(name: str) -> None:
    statistics.warm(name)


def main(names: Sequence[str] = ()) -> None:
    for name in names or declarations():
        warm(name)


if __name__ == "__main__":
    main(sys.argv[1:])
