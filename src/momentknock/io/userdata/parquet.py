"""Read a Parquet file."""

from pathlib import Path

import pyarrow.parquet as pq

from momentknock.io.userdata import limits
from momentknock.io.userdata.source import reporting_damage
from momentknock.io.userdata.table import Request, Table
from momentknock.io.userdata.typed import typed_table


def read_parquet(path: Path, request: Request) -> Table:
    with reporting_damage(path, "Parquet file"), path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        about, names = file.metadata, file.schema_arrow.names
        limits.check_shape(path, about.num_rows, len(names))
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(path, sum(group.total_byte_size for group in groups))
        # One column at a time, so that the table is never in memory twice.
        arrays = (file.reader.read_column(index).combine_chunks() for index in range(len(names)))
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        # The index of a pandas frame labels its rows, whatever it is called.
        if len(index) == 1 and index[0] in names and request.id_column is None:
            labels = index[0] if index[0] != request.wanted else None
            names = ["" if name == labels else name for name in names]
        return typed_table(str(path), names, arrays, request)
