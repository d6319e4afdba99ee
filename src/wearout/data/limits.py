"""The largest inputs that are read. Anything larger is refused before it costs time or memory."""

from wearout.core.errors import InputError

FILE_BYTES = 512 * 2**20
UNPACKED_BYTES = 2**30  # of a workbook or a Parquet file
ROWS = 10_000_000
COLUMNS = 2_000
CELLS = 200_000_000
SHEET_CELLS = 50_000_000  # the rectangle around a sheet's cells, which is held in memory whole
NUMBER = 1e15  # a time or a count


def expansion(stored: int, least: int, most: int) -> int:
    """The limit on what a file may repeat itself into: `most` for a large file, and `least` for a small one."""
    return min(most, max(least, 200 * stored))


def check_text(label: str, size: int, stored: int) -> None:
    check(label, size, expansion(stored, UNPACKED_BYTES // 8, UNPACKED_BYTES), "bytes of text, repeats included")


def check(label: str, size: int, limit: int, noun: str) -> None:
    if size > limit:
        most = f"{limit // 2**20:,} MiB{noun.removeprefix('bytes')}" if "bytes" in noun else f"{limit:,} {noun}"
        raise InputError(f"{label}: is over the limit of {most}. Export only the rows and columns that you need.")
