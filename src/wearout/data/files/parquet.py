"""Reads Parquet. Sizes are checked first, since a small file can expand to a very large table."""

import re
from typing import Any

import pyarrow as pa

from wearout.core.errors import InputError
from wearout.core.notices import Notes
from wearout.data import limits
from wearout.data.files.cells import Grid, pc
from wearout.data.files.source import Source


def read_parquet(source: Source, notes: Notes) -> Grid:
    import pyarrow.parquet as pq

    try:
        # Spark's INT96 timestamps would be read in nanoseconds, which wrap round outside the years 1678 to 2261.
        file = pq.ParquetFile(pa.BufferReader(source.content), coerce_int96_timestamp_unit="ms")
        metadata = file.metadata
        limits.check(source.label, metadata.num_rows, limits.ROWS, "rows")
        limits.check(source.label, metadata.num_columns, limits.COLUMNS, "columns")
        limits.check(source.label, metadata.num_rows * metadata.num_columns, limits.CELLS, "cells")
        unpacked_bytes = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        limits.check(source.label, unpacked_bytes, limits.UNPACKED_BYTES, "bytes unpacked")
        _check_text_size(source, metadata)
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError):
        raise InputError(f"{source.label}: is a damaged Parquet file. Export it again.") from None
    names = [re.sub(r"^__index_level_0__$", "index", name) for name in table.column_names]
    columns = [_with_known_zone(column, name, notes) for column, name in zip(table.columns, names, strict=True)]
    return Grid(names, columns)


def _check_text_size(source: Source, metadata: Any) -> None:
    """Refuse a file whose text would be too long once its dictionary-encoded values are written out in every row."""
    import pyarrow.parquet as pq

    size = 0
    for place in range(metadata.num_columns):
        column = metadata.schema.column(place)
        chunks = [metadata.row_group(group).column(place) for group in range(metadata.num_row_groups)]
        value_count = sum(chunk.num_values for chunk in chunks)
        if column.max_repetition_level:
            limits.check(source.label, value_count, limits.ROWS, "values in a column of lists")
        longest = max((chunk.total_uncompressed_size for chunk in chunks), default=0)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size += value_count * column.length
        elif column.physical_type == "BYTE_ARRAY" and value_count * longest > 2**20:
            shares_prefixes = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in chunks)
            encoded_file = pq.ParquetFile(
                pa.BufferReader(source.content), read_dictionary=None if shares_prefixes else [column.path]
            )
            batch_size = max(2**28 // longest, 1) if shares_prefixes else 2**18
            for group in range(metadata.num_row_groups):
                for batch in encoded_file.iter_batches(batch_size, [group], [column.path], use_threads=False):
                    size += sum(map(_text_bytes, batch.columns))
                    limits.check_text(source.label, size, len(source.content))
        limits.check_text(source.label, size, len(source.content))


def _text_bytes(array: Any) -> int:
    if pa.types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    if pa.types.is_nested(array.type):
        return _text_bytes(array.values)
    if pa.types.is_dictionary(array.type):
        return int(pc.sum(pc.binary_length(array.dictionary.cast(pa.large_binary())).take(array.indices)).as_py() or 0)
    return int(array.nbytes)


def _with_known_zone(column: Any, name: str, notes: Notes) -> Any:
    """The column, without its time zone if Arrow does not know that zone. Parquet stores the times in UTC."""
    if not pa.types.is_timestamp(column.type) or column.type.tz is None:
        return column
    try:
        pa.array([0], column.type).cast(pa.string())
        return column
    except pa.ArrowException:
        text = f"The time zone {column.type.tz!r} of {name!r} is not known, so its times are read in UTC."
        notes.assume("unknown-time-zone", None, text)
        return column.cast(pa.timestamp(column.type.unit))
