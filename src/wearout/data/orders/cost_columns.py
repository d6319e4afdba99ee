"""Chooses, among an export's columns of money, those that add up to what an order cost."""

import re
from itertools import combinations

import numpy as np

from wearout.core.errors import InputError
from wearout.data import names
from wearout.data.columns.money import amounts
from wearout.data.files.cells import quoted
from wearout.data.files.sheet import SheetColumn
from wearout.data.orders import columns
from wearout.data.orders.words import without_accents

_MOST_COMPARED = 8
_SHARE_OF_A_COST = re.compile(
    r"labou?r|lab(?=cost)|wage|mat(?=cost)|materi|parts?(?!\w*(no|nr|num))|spares|serv|tool|contract|extern|intern"
    r"|freight|lohn|personal|fremd|eigen|ersatzteil|oeuvre|piece|obra|repuesto|peca|manodopera|ricambi|arbeid"
)
_TOTAL = re.compile(r"total|gesamt|summe|итого|合計|合计")


def _says(column: SheetColumn, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(without_accents(names.key(column.name))))


def _total_among(candidates: list[SheetColumn], plainly_money: list[SheetColumn]) -> SheetColumn | None:
    """The dearest column that is the sum of some others, if it or one of those is plainly money."""
    sample = candidates[0].sheet.sample().with_separate_notes()
    values = {}
    for column in candidates[:_MOST_COMPARED]:
        try:
            values[column.place] = np.nan_to_num(amounts(column.within(sample))[0])
        except InputError:
            continue
    money = {column.place for column in plainly_money} or set(values)
    for place in sorted(values, key=lambda place: -values[place].sum()):
        others, priced = [other for other in values if other != place], values[place] != 0
        for parts in (parts for size in range(2, len(others) + 1) for parts in combinations(others, size)):
            added = np.sum([values[part] for part in parts], axis=0)
            agrees = np.isclose(values[place], added, rtol=0.002, atol=0.05)[priced]
            if money & {place, *parts} and priced.any() and agrees.mean() > 0.9:
                return next(column for column in candidates if column.place == place)
    return None


def cost_columns(free: list[SheetColumn]) -> list[str]:
    """One column, or several that are shares of a cost, such as labour and parts. Any other choice is the user's."""
    plainly_money, others = columns.columns_of_amounts(free)
    if not (candidates := plainly_money or others):
        return []
    if total := _total_among([*plainly_money, *others], plainly_money):
        return [total.name]
    if len(totals := [column for column in candidates if _says(column, _TOTAL)]) == 1 and not _says(
        totals[0], _SHARE_OF_A_COST
    ):
        return [totals[0].name]
    if all(_says(column, _SHARE_OF_A_COST) for column in plainly_money or others):
        # "Parts" beside "Labour cost" is money too, unless it only counts them.
        shares = [column for column in others if _says(column, _SHARE_OF_A_COST) and not column.mostly(r"^\d\d?$")]
        return [column.name for column in (*plainly_money, *shares)]
    if len(candidates) > 1:
        headings = [column.name for column in candidates]
        fault = f"the cost could be any of the columns {quoted(headings)}. Name one with cost, or several to add up."
        raise free[0].sheet.error(fault, "column-unclear", "cost", headings)
    return [candidates[0].name]
