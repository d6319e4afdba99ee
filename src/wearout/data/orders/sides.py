"""Finds the words that name several positions of one part, such as its two sides."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import special

from wearout.core.summary import Array
from wearout.data.files.cells import Places
from wearout.data.orders import vocabulary
from wearout.data.orders.words import OrderTexts, without_accents

PositionWords = dict[str, list[str]]
LEAST_NAMED = 0.5  # the share of a part's changes that must name a position
_MOST_TRIED = 12  # words, as the first of a set of positions
_FALSE_ALARM = 1e-4  # for each such set
_MOST_SPELLINGS = 20  # of one position that takes several words
_NUMBERED = re.compile(r"(?:#|\bn[or]\.?|\bn[°º]) ?(\d\d?)(?!\d)")
_ENDS_IN_FULL = {
    "non-drive end": ["non-drive", "non drive", "nondrive", "opposite drive"],
    "drive end": ["drive end", "drive-end", "drive side"],
}


def _as_word(spelling: str) -> str:
    """With spaces around it, unless it cannot be part of another word."""
    return spelling if "/" in spelling or ord(spelling[0]) >= 0x2E80 else f" {spelling} "


def _some_asset_has_two(position: Places, asset: Places) -> bool:
    named_pairs = np.unique(np.column_stack([asset, position])[position >= 0], axis=0)
    return len(named_pairs) > len(np.unique(named_pairs[:, 0]))


def _usual_sets(changes: OrderTexts, all_orders: OrderTexts) -> Iterator[PositionWords]:
    """The usual sets of positions of which each is named in some change. Spellings come from all orders."""
    in_changes = {without_accents(word) for words in changes.words for word in words}
    in_changes |= {side for side in "左右" if changes.distinct_holding([side]).any()}
    present = {word for words in all_orders.words for word in words} | (in_changes & set("左右"))
    for positions in vocabulary.POSITION_SETS:
        found: PositionWords = {}
        for name, words in positions.items():
            spellings = set(without_accents(words).split())
            in_full = [word for word in _ENDS_IN_FULL.get(name, ()) if changes.distinct_holding([word]).any()]
            if spellings.isdisjoint(in_changes) and not in_full:
                break
            found[name] = sorted(_as_word(word) for word in present if without_accents(word) in spellings) + in_full
        else:
            yield _without_stray_words(found, changes)


def _numbered(all_orders: OrderTexts) -> PositionWords:
    """Positions such as "#1" and "No. 2"."""
    spellings: dict[int, set[str]] = {}
    for text in all_orders.distinct.to_pylist():
        for match in _NUMBERED.finditer(text):
            spellings.setdefault(int(match[1]), set()).add(f"{'' if match[0][0] == '#' else ' '}{match[0]} ")
    return {f"#{number}": sorted(spellings[number]) for number in sorted(spellings)}


def _crossed(first: PositionWords, second: PositionWords, changes: OrderTexts) -> PositionWords:
    """Positions that take a word of each set, such as "front left", spelt with whatever stands between the two."""
    crossed: PositionWords = {}
    for (name, words), (other_name, other_words) in product(first.items(), second.items()):
        one, other = ("|".join(re.escape(word.strip()) for word in listed) for listed in (words, other_words))
        either_way = re.compile(
            rf"(?<!\w)(?:(?:{one})\b.{{1,25}}?\b(?:{other})|(?:{other})\b.{{1,25}}?\b(?:{one}))(?!\w)"
        )
        spans = Counter(match[0] for text in changes.distinct.to_pylist() if (match := either_way.search(text)))
        if spans:
            crossed[f"{other_name} {name}"] = sorted(f" {span} " for span, _ in spans.most_common(_MOST_SPELLINGS))
    return crossed


def known_positions(changes: OrderTexts, asset: Places, all_orders: OrderTexts) -> PositionWords:
    """The usual words for sides, ends and numbered parts, if most of a part's changes have one."""

    def is_named_by_most(words: PositionWords) -> bool:
        position = changes.first_two_entries(words)[0]
        return bool((position >= 0).mean() >= LEAST_NAMED and _some_asset_has_two(position, asset))

    found = list(filter(is_named_by_most, [*_usual_sets(changes, all_orders), _numbered(all_orders)]))
    if len(found) > 1 and found[0].keys() != found[1].keys():
        crossed = _crossed(found[0], found[1], changes)
        if len(crossed) > len(found[0]) and is_named_by_most(crossed):
            return crossed
    return next(iter(found), {})


def _without_stray_words(found: PositionWords, changes: OrderTexts) -> PositionWords:
    """Without a short word that also turns up beside the opposite side, as the German "der" does."""
    kept = {}
    for name, words in found.items():
        opposite = changes.holding([word for other in found if other != name for word in found[other]])
        kept[name] = [word for word in words if word not in (" der ", " re ", " dir ", " li ")]
        kept[name] += [
            word
            for word in words
            if word not in kept[name] and (holds := changes.holding([word])).any() and not (holds & opposite).any()
        ]
        kept[name] = kept[name] or words
    return kept


def _chance_of_so_few_repeats(position: Places, asset: Places) -> float:
    """The chance that as few changes follow one of the same position, if the positions came in random order."""
    position, asset = position[position >= 0], asset[position >= 0]
    follows = np.diff(asset) == 0
    if follows.sum() < 8:
        return 1.0
    repeats = int((follows & (np.diff(position) == 0)).sum())
    pairs, counts = np.unique(np.column_stack([asset, position]), axis=0, return_counts=True)
    expected = float((counts * (counts - 1) / np.bincount(asset)[pairs[:, 0]]).sum())
    return float(special.bdtr(repeats, int(follows.sum()), min(expected / follows.sum(), 1)))


def positions_that_take_turns(changes: OrderTexts, asset: Places, time: Array) -> PositionWords:
    """Words that exclude each other and take turns on an asset, in any language.

    A part that wears is seldom changed twice running while its twin lasts. Synonyms and symptoms come in any order.
    """
    order = np.lexsort((time, asset))
    text_of_change, asset = changes.of_order[order], asset[order]
    change_counts, texts_with = Counter[str](), dict[str, list[int]]()
    for text, (words, count) in enumerate(zip(changes.words, np.bincount(text_of_change).tolist(), strict=True)):
        for word in dict.fromkeys(words):
            if not vocabulary.is_about_the_work(word):
                change_counts[word] += count
                texts_with.setdefault(word, []).append(text)
    shares = {word: count / len(order) for word, count in change_counts.most_common(60)}
    holds = {word: np.isin(text_of_change, texts_with[word]) for word, share in shares.items() if 0.05 <= share <= 0.8}
    best_chance, best = _FALSE_ALARM, list[str]()
    for first in list(holds)[:_MOST_TRIED]:
        words, position = [first], np.where(holds[first], 0, -1)
        for word, rows in holds.items():
            if (position[rows] >= 0).sum() <= math.floor(0.05 * rows.sum()):
                position[rows & (position < 0)] = len(words)
                words.append(word)
        if (position >= 0).mean() >= 0.8 and (chance := _chance_of_so_few_repeats(position, asset)) < best_chance:
            best_chance, best = chance, words
    return {word: [_as_word(word)] for word in sorted(best)}
