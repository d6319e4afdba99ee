"""The largest inputs that are read. Anything larger is refused before it costs time or memory."""

from wearout.core.errors import InputError

FILE_BYTES = 512 * 2**20
UNPACKED_BYTES = 2**30  # of a workbook or a Parquet file
ROWS = 10_000_000
COLUMNS = 2_000
CELLS = 200_000_000
SHEET_CELLS = 50_000_000  # in the rectangle around a sheet's filled cells, all of which is held in memory
NUMBER = 1e15  # the largest time or count


def expansion_limit(stored_bytes: int, minimum: int, maximum: int) -> int:
    """How large a compressed file of `stored_bytes` may become: 200 times its size, but within these bounds."""
    return min(maximum, max(minimum, 200 * stored_bytes))


def check_text(label: str, size: int, stored_bytes: int) -> None:
    """Refuse a file whose text is too long once every repeated value is written out."""
    check(
        label,
        size,
        expansion_limit(stored_bytes, UNPACKED_BYTES // 8, UNPACKED_BYTES),
        "bytes of text, repeats included",
    )


def check(label: str, size: int, limit: int, noun: str) -> None:
    """Refuse a file if `size` is over `limit`. `noun` is what they count, such as "rows"."""
    if size > limit:
        limit_text = f"{limit // 2**20:,} MiB{noun.removeprefix('bytes')}" if "bytes" in noun else f"{limit:,} {noun}"
        raise InputError(f"{label}: is over the limit of {limit_text}. Export only the rows and columns that you need.")
