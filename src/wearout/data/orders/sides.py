"""Finds the words that name several positions of one part, such as its two sides."""

import math
from collections import Counter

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


def _as_word(spelling: str) -> str:
    """With spaces around it, unless it cannot be part of another word."""
    return spelling if "/" in spelling or ord(spelling[0]) >= 0x2E80 else f" {spelling} "


def _some_asset_has_two(position: Places, asset: Places) -> bool:
    named_pairs = np.unique(np.column_stack([asset, position])[position >= 0], axis=0)
    return len(named_pairs) > len(np.unique(named_pairs[:, 0]))


def known_positions(changes: OrderTexts, asset: Places, all_orders: OrderTexts) -> PositionWords:
    """The usual words for sides and ends, if most of a part's changes have one. Spellings come from all its orders."""
    in_changes = {without_accents(word) for words in changes.words for word in words}
    in_changes |= {side for side in "左右" if changes.distinct_holding([side]).any()}
    for positions in vocabulary.POSITION_SETS:
        usual = {name: set(without_accents(words).split()) for name, words in positions.items()}
        if any(spellings.isdisjoint(in_changes) for spellings in usual.values()):
            continue
        present = {word for words in all_orders.words for word in words} | (in_changes & set("左右"))
        found = {
            name: sorted(_as_word(word) for word in present if without_accents(word) in spellings)
            for name, spellings in usual.items()
        }
        found = _without_stray_words(found, changes)
        position = changes.first_two_entries(found)[0]
        if (position >= 0).mean() >= LEAST_NAMED and _some_asset_has_two(position, asset):
            return found
    return {}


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
