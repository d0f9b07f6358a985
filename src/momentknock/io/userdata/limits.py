"""Sizes that are refused before anything that large is allocated."""

from momentknock.errors import InputError

MIN_ROWS = 10
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000_000
#: After the filters. A recipe that needs a p × p matrix has a lower limit of its own.
MAX_FEATURES = 1_000_000
MAX_CELLS = 500_000_000
MAX_BYTES = 8 * 2**30
MAX_LINE_BYTES = 64 * 2**20


def check_shape(source: object, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: has more than {limit:,} {unit}, which is the limit. "
                "Save the rows and columns that you need to a smaller file."
            )


def check_bytes(source: object, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: holds more than {MAX_BYTES / 2**30:g} GiB of uncompressed data, which is "
            "the limit. Save the rows and columns that you need to a smaller file."
        )
