"""Reads the cost and the downtime of work orders, and finds the columns of costs and text that a study leaves out."""

from dataclasses import dataclass

import numpy as np

from wearout.core import units
from wearout.core.errors import InputError
from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.columns.money import CURRENCY_CODES, LIKE_MONEY, amounts, currency_in_heading, may_be_one_currency
from wearout.data.columns.numbers import LIKE_A_NUMBER, times, unit_of
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import Mask, count_with_noun, matches, quoted
from wearout.data.files.sheet import BadCells, SheetColumn

_COST_STEMS = "cost kost cout coût cust price preis prix precio amount betrag montant importe spend стоимост 费用 費用"
_PHRASE = r"\pL\s+\pL|\pL{15}|[\p{Han}\p{Katakana}]{4}"
_NOT_ACTUAL_STEMS = "plan estim budget soll prevu prévu"
_DOWNTIME_STEMS = "downtime down outage stillstand ausfallzeit ausfalldauer arret arrêt parada fermo stilstand просто"


@dataclass(frozen=True)
class OrderCosts:
    """A cost for each row of the log: NaN if it has none, or is not selected."""

    values: Array
    column: str = ""
    currency: str = ""
    is_stated: bool = False
    is_plainly_money: bool = False  # by its heading or its currency signs


def _has_stem(column: SheetColumn, stems: str) -> bool:
    return any(stem in column.name.casefold() for stem in stems.split())


def _amounts_of(column: SheetColumn, selected: Mask) -> tuple[Array, str]:
    values = np.full(len(selected), np.nan)
    values[selected], currency = amounts(column.within(column.sheet.take(selected)))
    return values, currency


def _refuse_a_column_of_currencies(roles: Roles, priced: Mask) -> str:
    """The currency that a column of its own gives for the costs, or "". Several are refused."""
    for column in roles.free:
        if not column.mostly(rf"^(\p{{Sc}}|(?i:{'|'.join(CURRENCY_CODES)}))$"):
            continue
        column = column.within(roles.sheet.take(priced & ~column.blank))
        labels = column.labels()
        signs = labels.shown.to_pylist()
        if not may_be_one_currency(signs):
            column.refuse(
                labels.codes != np.bincount(labels.codes).argmax(),
                f"is one of several currencies: the column has {quoted(signs)}. Convert every cost to one currency, "
                "or keep one currency's rows with where. If the costs are already converted, list this column in "
                "ignore.",
                of_file=True,
                code="several-currencies",
            )
        column.use()
        return str(next(iter(signs), ""))
    return ""


def read_costs(roles: Roles, column_names: list[str], selected: Mask) -> OrderCosts:
    """The sum of the named columns. A row's cost is unknown only if all of them are empty."""
    columns = list({column.place: column for column in (roles.sheet.column(n, "cost") for n in column_names)}.values())
    by_column, currencies = zip(*(_amounts_of(column, selected) for column in columns), strict=True)
    heading = roles.taken["cost"] = " + ".join(column.name for column in columns)
    if not may_be_one_currency(signs := list(dict.fromkeys(filter(None, currencies)))):
        fault = f"the columns of cost are in several currencies, {quoted(signs)}. Convert them to one."
        raise roles.sheet.error(fault, "several-currencies", "cost")
    is_unknown = np.isnan(by_column).all(axis=0)
    values = np.where(is_unknown, np.nan, np.nansum(by_column, axis=0))
    if is_unknown.all():
        raise roles.sheet.error(f"{heading!r} holds no cost. Name another column with cost.", "column-needed", "cost")
    if blank_count := int((is_unknown & selected).sum()):
        roles.sheet.notes.assume(
            "costs-missing",
            None,
            f"{heading!r} is empty in {count_with_noun(blank_count, 'order')}, from row "
            f"{roles.sheet.rows[is_unknown & selected][0]}. Such an order adds nothing to the spend, and is left out "
            "of the mean cost of a change.",
            doubtful=5 * blank_count > selected.sum(),
        )
    currency = _refuse_a_column_of_currencies(roles, ~is_unknown)
    return OrderCosts(values, heading, next(iter(signs), currency), is_stated=True, is_plainly_money=True)


def read_downtime(roles: Roles, selected: Mask) -> tuple[Array, str]:
    """Each row's downtime in hours, with NaN where it has none; and the unit of the file's column."""
    hours = np.full(len(selected), np.nan)
    if (column := roles.find_stated("downtime")) is None:
        return hours, ""
    column = column.within(roles.sheet.take(selected))
    unit = names.unit_in_name(column.name) or unit_of(column)
    if unit not in units.HOURS_IN:
        unit = "hours"
        text = f'Took {column.name!r} to be in hours. A heading such as "{column.name} (min)" gives another unit.'
        roles.sheet.notes.assume("downtime-in-hours", None, text)
    try:
        hours[selected] = times(column, unit, required=False) * units.HOURS_IN[unit]
    except BadCells as error:
        error.of_file = True
        raise
    return hours, unit


def is_plainly_money(column: SheetColumn) -> bool:
    by_heading = _has_stem(column, _COST_STEMS) or currency_in_heading(column.name)
    return bool(by_heading or column.mostly(rf"^[-(]?({LIKE_MONEY})[\d.,)]*$|^[-(]?[\d.,\s\pZ]*({LIKE_MONEY})"))


def likely_cost_columns(columns: list[SheetColumn]) -> list[SheetColumn]:
    """The columns that may hold what each order cost: those that plainly do, or else any of varied amounts."""
    plainly_money, others = [], []
    for column in columns:
        is_money = is_plainly_money(column)
        if not is_money and (not column.mostly(LIKE_A_NUMBER) or names.is_time(column.name) or unit_of(column)):
            continue
        sample = column.within(column.sheet.sample(2000).with_separate_notes())
        try:
            values = amounts(sample)[0]
        except InputError as error:
            plainly_money += [column] if is_money and (error.code != "bad-cell" or column.mostly(r"\d")) else []
            continue
        contents = ColumnContents(sample)
        is_a_code = names.has(column.name, "centre center code element type no") or "stelle" in column.name.casefold()
        if contents.is_serial_number or contents.dates is not None or is_a_code or not np.nansum(values) > 0:
            continue
        if is_money:
            plainly_money.append(column)
        elif contents.distinct_count > 10 and not _has_stem(column, _DOWNTIME_STEMS):
            others.append(column)
    actual = [column for column in plainly_money if not _has_stem(column, _NOT_ACTUAL_STEMS)]
    return actual or plainly_money or others


def unstated_costs(roles: Roles, selected: Mask) -> OrderCosts:
    """The dearest column that looks like costs, read without a notice and left unused."""
    best = OrderCosts(np.full(len(selected), np.nan))
    for column in likely_cost_columns(roles.free)[:3]:
        try:
            values, currency = _amounts_of(column.within(column.sheet.with_separate_notes()), selected)
        except InputError:
            continue
        if np.nansum(values) > np.nansum(best.values):
            best = OrderCosts(values, column.name, currency, is_plainly_money=is_plainly_money(column))
    return best


def likely_downtime_columns(columns: list[SheetColumn]) -> list[SheetColumn]:
    return [column for column in columns if _has_stem(column, _DOWNTIME_STEMS) and column.mostly(r"^[\d.,:]+\s*\pL*$")]


def holds_phrases(column: SheetColumn) -> bool:
    """Whether a fair share of the cells have several words, as descriptions do and labels seldom."""
    return bool(matches(column.within(column.sheet.sample(2000)).spellings[0], _PHRASE).mean() > 0.3)


def likely_text_columns(columns: list[SheetColumn]) -> list[SheetColumn]:
    """The columns that may describe the work, the wordiest first."""

    def wordiness(column: SheetColumn) -> float:
        spellings = column.within(column.sheet.sample(2000)).spellings[0]
        return float((1 + 2 * matches(spellings, _PHRASE)).sum())

    of_words = [column for column in columns if column.mostly(r"\pL") and not column.mostly(r"^\S*\d\S*$|\d:\d\d")]
    return sorted((column for column in of_words if not is_plainly_money(column)), key=wordiness, reverse=True)
