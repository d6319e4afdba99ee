"""Parses amounts of money as accounts and maintenance systems export them."""

from collections import Counter

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.numbers import amounts_without_signs, missing
from wearout.data.files.cells import Cells, Mask, matches, pc, quoted, regex_replace, to_numpy
from wearout.data.files.sheet import BadCells, SheetColumn

# The ISO 4217 codes that each sign may stand for.
_CODES_BY_SIGN = {
    "$": "USD CAD AUD NZD MXN CLP ARS COP SGD HKD TWD",
    "US$": "USD",
    "A$": "AUD",
    "AU$": "AUD",
    "C$": "CAD",
    "CA$": "CAD",
    "NZ$": "NZD",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "￥": "JPY CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "₹": "INR",
    "Rs": "INR PKR LKR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "TL": "TRY",
    "kr": "SEK NOK DKK ISK",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "lei": "RON",
    "Fr": "CHF",
    "R": "ZAR",
    "Rp": "IDR",
    "RM": "MYR",
}
CURRENCY_CODES = names.word_set(" ".join(_CODES_BY_SIGN.values()) + " AED SAR QAR KWD ILS THB PHP VND NGN PEN UAH KZT")
_SIGNS_IN_LETTERS = "|".join(sorted(filter(str.isalpha, _CODES_BY_SIGN), key=len, reverse=True))
_CURRENCY = rf"[A-Z]{{0,2}}\p{{Sc}}|(?i:{'|'.join(sorted(CURRENCY_CODES))}|{_SIGNS_IN_LETTERS})\.?"
_BLANKS = r"[\s\pZ]*"
_AMOUNT = (
    rf"^(?P<opening>[-−–(]?){_BLANKS}(?P<before>{_CURRENCY})?{_BLANKS}(?P<sign>[-−–+(]?){_BLANKS}"
    rf"(?P<digits>[.,]?\d(?:[\d.,'’\s\pZ]*\d)?(?:[eE][-+]?\d+)?)?(?:[.,][-–]{{1,2}}|\.)?(?P<minus>[-−)]?){_BLANKS}"
    rf"(?P<after>{_CURRENCY})?{_BLANKS}(?P<closing>[-−)]|(?i:cr))?$"
)
LIKE_MONEY = rf"(?:{_CURRENCY}){_BLANKS}[-(]?\d|\d{_BLANKS}(?:{_CURRENCY})$"


def amounts(column: SheetColumn, cells: Cells | None = None) -> tuple[Array, str]:
    """A column's amounts, with NaN for an empty cell, and its currency or "".

    A credit is negative, whether it is written -5, (5), 5- or 5 CR. A currency sign with a dash is 0.
    `cells` stand in for the column's own, where those hold more than an amount.
    """
    is_filled = ~missing(column)
    parts = pc.extract_regex(column.cells if cells is None else cells, _AMOUNT)
    opening, before, sign, digits, minus, after, closing = (part.fill_null("") for part in parts.flatten())
    signs = regex_replace(pc.binary_join_element_wise(before, after, " "), r"^ | $|\.", "")
    has_digits, has_minus = matches(digits, "."), matches(pc.binary_join_element_wise(opening, sign, ""), "[-−–(]")
    is_zero = is_filled & ~has_digits & has_minus & matches(signs, ".")
    try:
        column.refuse(
            is_filled & ~has_digits & ~is_zero,
            "is not an amount of money. Give a number, or empty the cell if the cost is not known.",
        )
        values = amounts_without_signs(column, digits)
    except BadCells as error:
        error.of_file = True  # leaving its asset out would take money out of the totals
        raise
    is_credit = has_minus | matches(pc.binary_join_element_wise(minus, closing, ""), ".")
    currency = _one_currency(column, signs, has_digits) or currency_in_heading(column.name)
    return np.where(is_zero, 0.0, np.where(is_credit, -values, values)) + 0.0, currency


def currency_in_heading(heading: str) -> str:
    """The currency that a heading such as "Cost (EUR)" or "Cost €" names, or ""."""
    codes = [word.upper() for word in names.words(heading) if word.upper() in CURRENCY_CODES]
    return next(iter(codes or [sign for sign in "€£¥₹₩₽₺$" if sign in heading]), "")


def _codes_of(sign: str) -> set[str]:
    known = next((codes for spelling, codes in _CODES_BY_SIGN.items() if spelling.casefold() == sign.casefold()), sign)
    return set(known.upper().split())


def may_be_one_currency(signs: list[str]) -> bool:
    """Whether all of these signs and codes can stand for the same currency, as € and EUR do."""
    return not signs or bool(set.intersection(*map(_codes_of, signs)))


def _one_currency(column: SheetColumn, signs: Cells, has_digits: Mask) -> str:
    """The commonest spelling of the column's currency. Several currencies are refused."""
    spellings = to_numpy(signs)
    if (by_format := column.sheet.grid.currencies.get(column.place)) is not None:
        spellings = np.where(spellings == "", by_format[column.sheet.places], spellings)
    counts = Counter(spellings[has_digits & (spellings != "")].tolist())
    commonest_first = [sign for sign, _ in counts.most_common()]
    if not may_be_one_currency(commonest_first):
        others = [sign for sign in commonest_first if not may_be_one_currency([commonest_first[0], sign])]
        column.refuse(
            has_digits & np.isin(spellings, others or commonest_first[1:]),
            f"is in another currency than other rows: the column has {quoted(commonest_first)}. Convert every amount "
            "to one currency, or keep one currency's rows with where.",
            of_file=True,
            code="several-currencies",
        )
    return next(iter(commonest_first), "")
