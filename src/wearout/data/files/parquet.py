"""Reads Parquet, whose few bytes can stand for very many."""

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
        about = file.metadata
        limits.check(source.label, about.num_rows, limits.ROWS, "rows")
        limits.check(source.label, about.num_columns, limits.COLUMNS, "columns")
        limits.check(source.label, about.num_rows * about.num_columns, limits.CELLS, "cells")
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check(source.label, unpacked, limits.UNPACKED_BYTES, "bytes unpacked")
        _check_repeats(source, about)
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError):
        raise InputError(f"{source.label}: is a damaged Parquet file. Export it again.") from None
    names = [re.sub(r"^__index_level_0__$", "index", name) for name in table.column_names]
    return Grid(names, [_in_a_known_zone(*each, notes) for each in zip(table.columns, names, strict=True)])


def _check_repeats(source: Source, about: Any) -> None:
    """Measure the text before it is spelled out in every row."""
    import pyarrow.parquet as pq

    size = 0
    for place in range(about.num_columns):
        column = about.schema.column(place)
        chunks = [about.row_group(group).column(place) for group in range(about.num_row_groups)]
        values = sum(chunk.num_values for chunk in chunks)
        if column.max_repetition_level:
            limits.check(source.label, values, limits.ROWS, "values in a column of lists")
        longest = max((chunk.total_uncompressed_size for chunk in chunks), default=0)
        if column.physical_type == "FIXED_LEN_BYTE_ARRAY":
            size += values * column.length
        elif column.physical_type == "BYTE_ARRAY" and values * longest > 2**20:
            shares_prefixes = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in chunks)
            coded = pq.ParquetFile(
                pa.BufferReader(source.content), read_dictionary=None if shares_prefixes else [column.path]
            )
            rows = max(2**28 // longest, 1) if shares_prefixes else 2**18
            for group in range(about.num_row_groups):
                for batch in coded.iter_batches(rows, [group], [column.path], use_threads=False):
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


def _in_a_known_zone(column: Any, name: str, notes: Notes) -> Any:
    """Times are stored in UTC, so they can be read though their zone is not known."""
    if not pa.types.is_timestamp(column.type) or column.type.tz is None:
        return column
    try:
        pa.array([0], column.type).cast(pa.string())
        return column
    except pa.ArrowException:
        text = f"The time zone {column.type.tz!r} of {name!r} is not known, so its times are read in UTC."
        notes.assume("unknown-time-zone", None, text)
        return column.cast(pa.timestamp(column.type.unit))
