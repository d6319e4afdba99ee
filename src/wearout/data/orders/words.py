"""Splits the text of orders into words, and sorts orders by the words that they hold."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearout.data.files.cells import Cells, Mask, Places, distinct_with_index, matches, pc, regex_replace

OTHER = "other"  # the group of the orders that name no component
# Letters and digits, with the vowel signs of Indic and Thai scripts. L/H, C/O and R.H are one word each.
_WORD = re.compile(r"(?<!\w)[a-z][/.][a-z]{1,3}(?!\w)|(?:[^\W_]|[\u0900-\u0dff\u0e00-\u0e7f])+")


def _comparable(text: str) -> str:
    return re.sub(r"\s+", " ", unicodedata.normalize("NFKC", text).lower().replace("ß", "ss").replace("i̇", "i"))


def words_in(text: str) -> list[str]:
    """The words of a text that is already in lower case."""
    return _WORD.findall(text)


def without_accents(word: str) -> str:
    if word.isascii():
        return word
    return unicodedata.normalize("NFC", re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", word)))


def _edge(character: str) -> str:
    """What may stand beside this character at the edge of a word. "LH2" holds the word LH, but "12" not the word 1."""
    return r"[^\pN]" if character.isdigit() else r"[^\pL\pM]"


def _pattern(word: str) -> str:
    """A word matches anywhere in the text. A space before or after it asks for the start or the end of a word."""
    core = _comparable(word).strip()
    start = f"(?:^|{_edge(core[0])})" if word[0].isspace() else ""
    end = f"(?:$|{_edge(core[-1])})" if word[-1].isspace() else ""
    return start + re.escape(core) + end


@dataclass(frozen=True, eq=False)
class OrderTexts:
    """The text of each order in lower case. Exports repeat their texts, so each distinct one is searched once."""

    distinct: Cells
    of_order: Places

    @classmethod
    def of(cls, cells: Cells) -> "OrderTexts":
        spellings, index = distinct_with_index(cells)
        if not pc.all(pc.string_is_ascii(spellings), min_count=0).as_py():
            spellings = pc.replace_substring(pc.utf8_lower(pc.utf8_normalize(spellings, "NFKC")), "ß", "ss")
        return cls(regex_replace(pc.utf8_lower(spellings), r"\s+", " "), index)

    def take(self, orders: Mask | Places) -> "OrderTexts":
        used, index = np.unique(self.of_order[orders], return_inverse=True)
        return OrderTexts(self.distinct.take(used), index)

    @cached_property
    def words(self) -> list[list[str]]:
        """The words of each distinct text."""
        return [words_in(text) for text in self.distinct.to_pylist()]

    def distinct_holding(self, words: Sequence[str]) -> Mask:
        return matches(self.distinct, "|".join(map(_pattern, words)))

    def holding(self, words: Sequence[str]) -> Mask:
        """The orders whose text holds one of these words."""
        return self.distinct_holding(words)[self.of_order]

    def first_two_entries(self, words_by_name: Mapping[str, Sequence[str]]) -> tuple[Places, Places]:
        """For each order, the index of the first entry with a word in its text, and of the second; -1 for none."""
        first, second = np.full((2, len(self.distinct)), -1)
        for index, words in enumerate(words_by_name.values()):
            holds = self.distinct_holding(words)
            second[holds & (first >= 0) & (second < 0)] = index
            first[holds & (first < 0)] = index
        return first[self.of_order], second[self.of_order]
