"""Joins the plurals, abbreviations and misspellings of a word."""

from collections.abc import Mapping
from difflib import SequenceMatcher

from wearout.data.orders.words import without_accents

_ENDINGS = ("s", "es", "n", "en", "e", "x")
_VOWELS = frozenset("aeiouy")
_SYNONYMS = {
    "gland": "seal",
    "impellor": "impeller",
    "probe": "sensor",
    "transducer": "sensor",
    "gearcase": "gearbox",
    "tire": "tyre",
    "turbocharger": "turbo",
}


def _is_plural(word: str, of: str) -> bool:
    irregular = word in (of.replace("oo", "ee"), of[:-1] + "ies")
    return word != of and (irregular or (word.startswith(of) and word[len(of) :] in _ENDINGS))


def _is_without_vowels(short: str, full: str) -> bool:
    """As brg is of bearing, and mtr of motor."""
    letters = iter(full.rstrip("aeiouys"))
    short = short.removesuffix("s")
    in_order = all(letter in letters for letter in short)
    same_ends = short[:1] == full[0] and full.rstrip("aeiouys").endswith(short[-1:])
    return short.isascii() and len(short) >= 3 and _VOWELS.isdisjoint(short[1:]) and in_order and same_ends


def _differs_in_a_vowel(word: str, other: str) -> bool:
    """As adaptor and adapter do. In a shorter word, such as track and truck, a vowel changes the meaning."""
    differences = [{first, second} for first, second in zip(word, other, strict=False) if first != second]
    return len(word) == len(other) >= 7 and len(differences) == 1 and differences[0] <= _VOWELS


def _is_misspelt(rare: str, common: str) -> bool:
    if max(len(rare), len(common)) < 6 or abs(len(rare) - len(common)) > 1 or rare[0] != common[0]:
        return False
    return sorted(rare) == sorted(common) or SequenceMatcher(None, rare, common).ratio() >= 0.85


def main_spellings(order_counts: Mapping[str, int], short_words: frozenset[str]) -> dict[str, str]:
    """For each word, the spelling that stands for it. `short_words` are whole words, and so no abbreviations."""
    plain = {word: without_accents(word) for word in order_counts}
    commonest_first = sorted(order_counts, key=lambda word: (-order_counts[word], word))
    main = {word: word for word in commonest_first}

    def root(word: str) -> str:
        return word if main[word] == word else root(main[word])

    def stands_for(other: str, word: str) -> bool:
        short, full = plain[word], plain[other]
        if _SYNONYMS.get(short) == full or _is_without_vowels(short, full):
            return True
        if _SYNONYMS.get(full) == short:
            return False
        if short == full or _is_plural(short, full) or _differs_in_a_vowel(short, full):
            return order_counts[other] >= 0.2 * order_counts[word]
        if _is_plural(full, short):
            return order_counts[word] < 0.2 * order_counts[other]
        return _is_misspelt(short, full) and order_counts[other] >= 3 * order_counts[word]

    def written_out(word: str, others: list[str]) -> str:
        """The commonest word that starts with these three letters, if they can be short for it, as cyl is."""
        has_a_plural = order_counts.get(f"{word}s", 0) > max(2, 0.1 * order_counts[word])
        if len(word) != 3 or word in short_words or has_a_plural or order_counts[word] < 3:
            return word
        longer = next((other for other in others if other.startswith(word) and other != f"{word}s"), word)
        return longer if len(longer) >= 6 else word

    by_initial: dict[str, list[str]] = {}
    for word in commonest_first:
        by_initial.setdefault(plain[word][0], []).append(word)
    for word in reversed(commonest_first):
        synonym = [_SYNONYMS[word]] if _SYNONYMS.get(word) in main else []
        others = [other for other in (*synonym, *by_initial[plain[word][0]]) if root(other) != word]
        main[word] = written_out(word, others)
        if main[word] == word:
            main[word] = next((other for other in others if stands_for(other, word)), word)
    return {word: root(word) for word in commonest_first}
