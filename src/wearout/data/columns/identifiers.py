"""Detects asset numbers that a spreadsheet has rounded by treating them as quantities."""

import numpy as np
import pyarrow as pa

from wearout.data.files.cells import Mask, matches, pc, to_numpy
from wearout.data.files.sheet import SheetColumn

_SCIENTIFIC = r"(?i)^\d(?:[.,](?P<digits>\d+))?e\+(?P<power>\d{1,3})$"
HOW_TO_EXPORT = (
    "Export the file again with this column as text. In Excel, import it with Data > From Text/CSV and set the "
    "column's type to Text; formatting the cells afterwards cannot bring the digits back."
)


def rounded_rows(column: SheetColumn) -> Mask:
    """The rows whose number has lost its last digits."""
    single_precision = column.sheet.grid.columns[column.place].type == pa.float32()
    long_enough = (pc.max(pc.binary_length(column.cells)).as_py() or 0) > 15
    if not (single_precision or long_enough or pc.any(pc.match_substring(column.cells, "+")).as_py()):
        return np.zeros(len(column.sheet), bool)
    spellings, spelling_index = column.spellings
    lost_digits = np.zeros(len(spellings), bool)
    if (is_scientific := matches(spellings, _SCIENTIFIC)).any():
        digits, power = pc.extract_regex(spellings.filter(is_scientific), _SCIENTIFIC).flatten()
        power = to_numpy(power.cast(pa.int64()))
        lost_digits[is_scientific] = (power > 15) | (to_numpy(pc.utf8_length(digits)) < power)
    # A spreadsheet keeps 15 digits of a number, and saves zeros for the rest.
    if (is_long := matches(spellings, r"^[1-9]\d{15,}$")).any():
        ends_in_zeros = matches(spellings, r"^[1-9]\d{14}0+$")
        stored_as_numbers = column.numeric[is_long[spelling_index]].all()
        if stored_as_numbers or (
            ends_in_zeros[is_long].all() and (is_long.sum() > 2 or is_long[spelling_index].sum() > 5)
        ):
            lost_digits |= is_long
    if single_precision:
        lost_digits |= matches(spellings, r"^\d{8,}$")
    return np.asarray(lost_digits[spelling_index])


def checked_asset_column(column: SheetColumn) -> SheetColumn:
    """The column of asset names, after checking that different assets cannot have been rounded to one number."""
    column.refuse(
        rounded_rows(column),
        f"is a long number that was rounded, so different assets may now share it. {HOW_TO_EXPORT}",
        of_file=True,
        code="rounded-names",
    )
    return column
