"""Durations as spreadsheets and databases write them: 1543:30:00, PT1543H30M00S and 64 days 07:30:00."""

import re

import pyarrow as pa

from wearout.data.files.cells import Cells, distinct_with_index, matches, pc, text_array

_CLOCK = r"(?:(\d+)(?: days?,? |\.| ))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
_ISO = r"P(?:(\d+)D)?(?:T(?:(\d+(?:[.,]\d+)?)H)?(?:(\d+)M)?(?:(\d+(?:[.,]\d+)?)S)?)?"
# P1D may be a pump's name, so an ISO 8601 duration is recognised only if it has a time part, as in P1DT2H.
LIKE_A_DURATION = rf"(?i:^(?:{_CLOCK}|P(?:\d+D)?T\d[\d.,HMS]*[HMS])\+?$)"
LIKE_A_TIME_OF_DAY = r"^([01]?\d|2[0-4]):\d\d(:\d\d([.,]\d+)?)?$"
_HOURS_IN_PART = (24, 1, 1 / 60, 1 / 3600)


def in_hours(cells: Cells) -> Cells:
    """The cells, with each duration such as 1543:30:00 or PT1543H30M rewritten as a number of hours."""
    if not (is_duration := matches(cells, rf"(?i)^(?:{_CLOCK}|P\d+D|P(?:\d+D)?T\d.*)$")).any():
        return cells
    spellings, spelling_index = distinct_with_index(cells.filter(is_duration))
    hour_texts = text_array([_text_in_hours(text) for text in spellings.to_pylist()])
    return pc.replace_with_mask(cells, pa.array(is_duration), hour_texts.take(spelling_index))


def _text_in_hours(text: str) -> str:
    parts = re.fullmatch(_CLOCK, text, re.IGNORECASE) or re.fullmatch(_ISO, text, re.IGNORECASE)
    if parts is None:
        return text
    amounts = (float(part.replace(",", ".")) for part in parts.groups("0"))
    hours = sum(amount * factor for amount, factor in zip(amounts, _HOURS_IN_PART, strict=True))
    # A whole number with an exponent has no decimal mark, so it reads the same in a file of decimal commas.
    return f"{hours * 1e9:.0f}e-9 hours"
