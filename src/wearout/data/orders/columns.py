"""Reads the cost and the downtime of work orders, and finds the columns of costs and text that a study leaves out."""

import re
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
from wearout.data.files.table import refuse_total
from wearout.data.orders import vocabulary
from wearout.data.orders.words import OrderTexts

_COST = r"cost|kost|cout|coût|custo(?!m)|price|preis|prix|precio|amount|betrag|montant|importe|spend|стоимост|费用|費用"
_PHRASE = r"\pL\s+\pL|\pL{15}|[\p{Han}\p{Katakana}]{4}"
# Money that the order did not cost: an estimate, a price for each piece or hour, the asset's value, or lost production.
_NOT_SPENT = (
    r"plan|plnd|estim|\best(\b|_|lab|mat|serv|tool|tot|cost)|budget|quot|soll|pr[eé]v[iu]|presupuest|orçad|schätz"
    r"|\bunit\b|unitar|unitaire|einzel|stückpreis|\beach\b|\bper\b|hourly|\brate\b|purchase|anschaff|achat"
)
_DOWNTIME = r"down|outage|stillstand|ausfall(zeit|dauer|kost)|arr[eê]t|parada|fermo|stilstand|просто"
_DESCRIPTION = r"descr|text|beschreib|libell|observa|remark|bemerk|comment|summary|omschrijv|opis|описан|内容|描述"
_PERSON = r"\bby\b|techni|mechanic|fitter|planner|supervis|respons|assign|employee|monteur|bearbeiter|t[eé]cnico"
_THOUSANDS = r"(?<!\w)(?:[kt] ?(?:[€$£]|eur|usd|gbp|chf|sek|nok|dkk)|[€$£] ?k|'?000s?|thousands?|tsd|milliers)(?!\w)"


@dataclass(frozen=True)
class OrderCosts:
    """A cost for each row of the log: NaN if it has none, or is not selected."""

    values: Array
    column: str = ""
    currency: str = ""
    is_stated: bool = False
    is_plainly_money: bool = False  # by its heading or its currency signs


def _heading_has(column: SheetColumn, pattern: str) -> bool:
    return bool(re.search(pattern, column.name.casefold()))


def _amounts_of(column: SheetColumn, selected: Mask) -> tuple[Array, str]:
    values = np.full(len(selected), np.nan)
    values[selected], currency = amounts(column.within(column.sheet.take(selected)))
    if _heading_has(column, _THOUSANDS):
        text = f"{column.name!r} is in thousands. Its amounts were multiplied by 1,000, so state any costs in full."
        column.sheet.notes.assume("costs-in-thousands", None, text)
        values *= 1000
    return values, currency


def _refuse_unlabelled_total(column: SheetColumn, values: Array) -> None:
    """Refuse a first or last order that costs as much as all the others together."""
    priced = np.flatnonzero(~np.isnan(values))
    for place in priced[[0, -1]] if len(priced) > 6 else ():
        if values[place] > 0 and abs(values[priced].sum() - 2 * values[place]) <= 0.01 * len(priced) ** 0.5:
            try:
                refuse_total(column, np.arange(len(values)) == place)
            except BadCells as error:
                error.of_file = True
                raise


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
    if 0 not in roles.spec.skip_rows:
        _refuse_unlabelled_total(columns[0], values)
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
    by_heading = (
        _heading_has(column, _COST) or currency_in_heading(column.name) or column.place in column.sheet.grid.currencies
    )
    return bool(by_heading or column.mostly(rf"^[-(]?({LIKE_MONEY})[\d.,)]*$|^[-(]?[\d.,\s\pZ]*({LIKE_MONEY})"))


def columns_of_amounts(columns: list[SheetColumn]) -> tuple[list[SheetColumn], list[SheetColumn]]:
    """The columns that may hold what each order cost: those that plainly are money, and any others of varied amounts.

    Estimates and the like are left out, unless there is no other money.
    """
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
        elif contents.distinct_count > 10 and not _heading_has(column, f"{_DOWNTIME}|{_NOT_SPENT}"):
            others.append(column)
    spent = [column for column in plainly_money if not _heading_has(column, f"{_DOWNTIME}|{_NOT_SPENT}")]
    return spent or plainly_money, others


def unstated_costs(roles: Roles, selected: Mask) -> OrderCosts:
    """The dearest column that looks like costs, read without a notice and left unused."""
    best = OrderCosts(np.full(len(selected), np.nan))
    plainly_money, others = columns_of_amounts(roles.free)
    for column in (plainly_money or others)[:3]:
        try:
            values, currency = _amounts_of(column.within(column.sheet.with_separate_notes()), selected)
        except InputError:
            continue
        if np.nansum(values) > np.nansum(best.values):
            best = OrderCosts(values, column.name, currency, is_plainly_money=is_plainly_money(column))
    return best


def likely_downtime_columns(columns: list[SheetColumn]) -> list[SheetColumn]:
    """The columns of durations under such a heading. Money and flags of 0 or 1 are not."""
    return [
        column
        for column in columns
        if _heading_has(column, _DOWNTIME)
        and column.mostly(r"^[\d.,:]+\s*\pL*$")
        and not is_plainly_money(column)
        and not matches(column.spellings[0], r"^([01]([.,]0*)?)?$").all()
    ]


def holds_phrases(column: SheetColumn) -> bool:
    """Whether a fair share of the cells have several words, as descriptions do and labels seldom."""
    return bool(matches(column.within(column.sheet.sample(2000)).spellings[0], _PHRASE).mean() > 0.3)


def likely_text_columns(columns: list[SheetColumn], asset: SheetColumn | None = None) -> list[SheetColumn]:
    """The columns that may describe the work, the likeliest first. Names of people and places have many words too."""

    def score(column: SheetColumn) -> float:
        sample = ColumnContents(column.within(column.sheet.sample(2000)))
        texts = OrderTexts.of(sample.column.cells)
        names_work = np.array([any(map(vocabulary.is_about_the_work, words)) for words in texts.words])
        points = (1 + 2 * matches(texts.distinct, _PHRASE)).sum() * (1 + 20 * names_work[texts.of_order].mean())
        if asset is not None and len(owner := asset.within(sample.column.sheet).labels()) < len(sample) / 2:
            points *= 0.001 if sample.changes_within(owner.codes) == 0 else 1
        return float(
            points * (10 if _heading_has(column, _DESCRIPTION) else 0.01 if _heading_has(column, _PERSON) else 1)
        )

    of_words = [
        column
        for column in columns
        if column.mostly(r"\pL")
        and not column.mostly(r"^\S*\d\S*$|\d:\d\d")
        and not is_plainly_money(column)
        and ColumnContents(column.within(column.sheet.sample(200).with_separate_notes())).dates is None
    ]
    return sorted(of_words, key=score, reverse=True) if len(of_words) > 1 else of_words
