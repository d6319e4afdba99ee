"""Warns of new orders that name a component which the study's words do not know."""

from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from wearout.core.notices import Notice
from wearout.data.files.cells import Places, count_with_noun, quoted, text_array
from wearout.data.orders.book import Job, OrderBook
from wearout.data.orders.vocabulary import component_in
from wearout.data.orders.words import OTHER, OrderTexts

# Free text brings new words every month. One counts if this many orders have it, or if those that do cost as much as a
# typical change of a part and this share of the new orders' spend.
_MANY_ORDERS, _LEAST_SHARE = 3, 0.02
_MISSPELT = 0.85  # the likeness to an earlier word
_SHORTEST_WORD = 3


def _orders_by_term(texts: list[str]) -> dict[str, list[int]]:
    """The orders in which each word occurs that may name a component."""
    orders, split = defaultdict(list), OrderTexts.of(text_array(texts))
    terms = [{component_in(word) for word in words if word.isalpha()} for words in split.words]
    for order, text in enumerate(split.of_order.tolist()):
        for term in sorted(terms[text]):
            if len(term) >= _SHORTEST_WORD:
                orders[term].append(order)
    return orders


def new_components(earlier: OrderBook | None, now: OrderBook | None, added_rows: Places) -> Iterator[Notice]:
    """`added_rows` are the numbers of the new orders. A word that no earlier order had is taken for a new component."""
    if earlier is None or now is None or earlier.text is None or now.text is None or not now.group_words:
        return
    is_added = np.isin(now.row, added_rows)
    unsorted = np.flatnonzero(is_added & (now.group == len(now.groups) - 1))
    known = _orders_by_term(sorted(set(earlier.text.tolist()))).keys()
    of_changes = now.cost[(now.job != Job.SMALL_JOB) & (now.cost > 0)]
    typical_change = float(np.median(of_changes)) if len(of_changes) else np.inf
    dear = max(typical_change, _LEAST_SHARE * float(np.nansum(now.cost[is_added])))
    spend, named = {}, set[int]()
    for term, orders in _orders_by_term(now.text[unsorted].tolist()).items():
        cost = float(np.nansum(now.cost[unsorted[orders]]))
        stands_out = len(orders) >= _MANY_ORDERS or cost >= dear
        if stands_out and term not in known and not get_close_matches(term, known, 1, _MISSPELT):
            spend[term] = cost
            named.update(orders)
    if spend:
        yield Notice(
            "new-components",
            "group_words",
            f"No earlier order had {quoted(sorted(spend, key=lambda term: -spend[term]), 5)}, which "
            f"{count_with_noun(len(named), 'new order')} without a component {'has' if len(named) == 1 else 'have'}. "
            f"They stay in {OTHER!r}, which is costed but never planned. If one is a part, add it to group_words.",
        )
