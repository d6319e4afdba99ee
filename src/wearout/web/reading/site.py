"""Offers a plan for the whole site, and shows an export's components with their spend."""

from contextlib import suppress
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.schema import validated
from wearout.data.log import Log
from wearout.data.orders.book import Job, OrderBook
from wearout.data.orders.proposal import plan_keys
from wearout.data.spec import DataSpec
from wearout.reports.numbers import counted, money
from wearout.reports.spend.sections import dearest_orders, sample_orders
from wearout.web.reading.attempt import Attempt
from wearout.web.reading.messages import Answer, Component, Components
from wearout.web.study import keys

_MOST_ORDERS_SHOWN = 10


def _plan_answer(attempt: Attempt, stated: dict[str, Any], words: str) -> Answer | None:
    assert isinstance(attempt.records, Log)
    table = attempt.table(attempt.key) | stated
    taken_columns = {key: name for key, name in attempt.records.columns.items() if key != "cost"}
    added = plan_keys(attempt.sheets[attempt.key], validated(DataSpec, taken_columns | table)) | stated
    if "cost" not in added | table:
        return None
    changes = {keys.join(attempt.key, key): value for key, value in added.items()}
    # A Weibull has an exact posterior, which spares a sampler for each of some 25 components.
    changes |= {"life.family": None, "engine": "exact"}
    return Answer(words, changes, "Where the money goes, what to change, and next year's cost", "plan")


def site_answers(attempt: Attempt) -> list[Answer]:
    """The button that starts a plan, if the log is of dated orders with a cost and a text.

    If several columns may be the cost, there is one for each, and one for their sum.
    """
    log = attempt.records
    if attempt.key != keys.LOG or not isinstance(log, Log) or log.as_of is None or log.observations.repair == "none":
        return []
    try:
        return list(filter(None, [_plan_answer(attempt, {}, "Plan the whole site")]))
    except InputError as error:
        headings = list(error.options) if (error.code, error.key) == ("column-unclear", "cost") else []
    answers = []
    for cost in [*([heading] for heading in headings), headings] if headings else []:
        with suppress(InputError):
            answers.append(_plan_answer(attempt, {"cost": cost}, f"Plan the whole site by “{'” + “'.join(cost)}”"))
    return list(filter(None, answers))


def _order_in_words(book: OrderBook, place: int) -> str:
    assert book.text is not None
    cost = money(book.cost[place], book.currency) if book.cost_is_stated and not np.isnan(book.cost[place]) else ""
    return ", ".join(filter(None, [str(book.text[place])[:80], cost]))


def components_of(log: Log) -> Components | None:
    """The components, dearest first, and then `other`. None unless the study sorts its orders by words."""
    if (book := log.site_orders) is None or not book.group_words:
        return None
    size, other = len(book.groups), len(book.groups) - 1
    orders = np.bincount(book.group, minlength=size)
    spend = np.bincount(book.group, np.nan_to_num(book.cost), size) if book.cost_is_stated else orders.astype(float)
    changes = np.bincount(book.group, book.job != Job.SMALL_JOB, size)
    order = [*np.argsort(-spend[:other], kind="stable").tolist(), other]
    running_shares = np.cumsum(spend[order]) / max(spend.sum(), 1e-300)
    rows = [
        Component(
            name=(name := book.groups[index]),
            words=book.group_words.get(name, []),
            min_cost=book.min_cost.get(name),
            spend=money(spend[index], book.currency) if book.cost_is_stated else counted(int(orders[index]), "order"),
            bar=max(float(spend[index] / max(spend.max(), 1e-300)), 0.0),
            running_share=float(running_share),
            orders=int(orders[index]),
            changes=int(changes[index]),
            positions=", ".join(book.parts[name].positions) if name in book.parts else "",
            samples=[_order_in_words(book, place) for place in sample_orders(book, index)],
        )
        for index, running_share in zip(order, running_shares, strict=True)
    ]
    matching_two = [
        f"{_order_in_words(book, place)}: {book.groups[book.group[place]]}, not {book.groups[book.second_group[place]]}"
        for place in dearest_orders(book, book.second_group >= 0, _MOST_ORDERS_SHOWN)
    ]
    left_over = [
        _order_in_words(book, place) for place in dearest_orders(book, book.group == other, _MOST_ORDERS_SHOWN)
    ]
    return Components(rows[:-1], rows[-1], left_over, matching_two, book.cost_is_stated)
