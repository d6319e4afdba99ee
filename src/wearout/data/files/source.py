"""An input file held in memory, so that the same bytes are read, hashed and stored with a report."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError, remedy_for
from wearout.data import limits

_FRAME = "the data frame"


@dataclass(frozen=True)
class Source:
    name: str  # the file's own name, for reports, which must not depend on the folder
    label: str  # the path as the user gave it, for messages
    content: bytes = field(repr=False)

    @classmethod
    def from_path(cls, path: Path, label: str) -> "Source":
        try:
            limits.check(label, path.stat().st_size, limits.FILE_BYTES, "bytes")
            with path.open("rb") as file:
                # A pipe states no size, so it is read only as far as the limit.
                content = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"{label}: cannot be read ({error.strerror}). {remedy_for(error)}.") from None
        limits.check(label, len(content), limits.FILE_BYTES, "bytes")
        # A name that is not UTF-8 reaches Python as surrogates, which no report can hold.
        return cls(re.sub("[\ud800-\udfff]", "_", path.name), label, content)

    @classmethod
    def from_frame(cls, frame: Any) -> "Source":
        """A pandas, polars or Arrow table as Parquet."""
        import pyarrow.parquet as pq

        table = (
            _table_from_pandas(frame)
            if hasattr(frame, "iloc") and hasattr(frame, "columns")
            else _table_from_arrow_stream(frame)
        )
        buffer = io.BytesIO()
        pq.write_table(table, buffer)
        return cls("frame.parquet", _FRAME, buffer.getvalue())


def _check_size(rows: int, columns: int) -> None:
    limits.check(_FRAME, rows, limits.ROWS, "rows")
    limits.check(_FRAME, columns, limits.COLUMNS, "columns")


def _table_from_pandas(frame: Any) -> Any:
    """A pandas frame as an Arrow table. The index becomes columns, unless it only numbers the rows."""
    import pyarrow as pa

    _check_size(*frame.shape)
    columns = [(_heading(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for place, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(place)
        heading = _heading(name) if name is not None else f"index {place + 1}" if place else "index"
        if heading not in dict(columns) and (name is not None or level.dtype.kind not in "iu"):
            columns.append((heading, level))
    return pa.table([_storable_array(values) for _, values in columns], names=[name for name, _ in columns])


def _table_from_arrow_stream(frame: Any) -> Any:
    import pyarrow as pa

    from wearout.data.files.cells import as_text, casts_to_text, pc

    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except (pa.ArrowException, TypeError, ValueError):
        raise InputError(f"file: a {type(frame).__name__} is not a table. Give a frame with named columns.") from None
    _check_size(*table.shape)

    def storable(column: Any) -> Any:
        if pa.types.is_floating(column.type):
            column = column.cast(pa.float64()) if pa.types.is_float16(column.type) else column
            return pc.if_else(pc.is_nan(column), None, column)
        return column if casts_to_text(column.type) else as_text(column)

    return pa.table([storable(column) for column in table.columns], names=table.column_names)


def _heading(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _storable_array(values: Any) -> Any:
    """A pandas column as an Arrow array: in its own type if Arrow can cast that to text, and otherwise as text."""
    import pandas as pd
    import pyarrow as pa

    from wearout.data.files.cells import casts_to_text, value_as_text

    # Arrow would force Python objects to one type, and so lose a time of day or a zone.
    if values.dtype != object or pd.api.types.infer_dtype(values) in ("string", "floating", "boolean"):
        try:
            array = pa.array(values, from_pandas=True)
            array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
            if casts_to_text(array.type):
                return array
        except (pa.ArrowException, TypeError, ValueError):
            pass
    missing = pd.isna(values)
    texts = ("" if is_missing else value_as_text(value) for value, is_missing in zip(values, missing, strict=True))
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())
