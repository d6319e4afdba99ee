"""Proposes the components that the text of work orders names, as words that the user can edit."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wearout.core.summary import Array
from wearout.data.files.cells import Mask
from wearout.data.names import word_set
from wearout.data.orders import vocabulary
from wearout.data.orders.spellings import main_spellings
from wearout.data.orders.words import OTHER, OrderTexts

MOST_COMPONENTS = 25
_MOST_WORDS, _MOST_CANDIDATES = 1500, 80
_FEWEST_REPAIRS = 2
_LEAST_SHARE = 0.002  # of the spend, for a component
_LEAST_PHRASE_SHARE = 0.015  # of the spend, for two words that also occur apart, such as "boom cylinder"
_SHORT_PARTS = word_set("arm bar bit box cab cam cap car fan hub jaw key leg lid lip mat nut pad pan pin ram rod tip")


@dataclass(frozen=True, eq=False)
class _Candidate:
    name: str
    words: list[str]
    holds: Mask  # by distinct text

    @property
    def has_a_phrase(self) -> bool:
        return any(" " in word.strip() for word in self.words)


@dataclass(frozen=True, eq=False)
class _Totals:
    """Sums over the orders of each distinct text."""

    orders: Array
    repairs: Array  # failures and planned changes
    spend: Array

    def mean_log_cost(self, texts: Mask) -> float:
        return float(np.average(np.log1p(self.spend[texts] / self.orders[texts]), weights=self.orders[texts]))


class _Terms:
    """The words that may name a component, each with its spellings, and the texts in which they occur."""

    def __init__(self, texts: OrderTexts, totals: _Totals, asset_words: frozenset[str]) -> None:
        self.totals = totals
        split = [[part for word in words for part in vocabulary.UNSPACED.split(word) if part] for words in texts.words]
        self.word_counts = self._order_counts(split)
        # SHD in SHD24 is a machine's type, also where it is typed "SHD 24".
        numbered = Counter[str]()
        for word, count in self.word_counts.items():
            if word[-1].isdigit():
                numbered[word.rstrip("0123456789")] += count
        labels = asset_words | {word for word, count in numbered.items() if count >= self.word_counts[word]}
        stems = [["" if word in labels else vocabulary.component_in(word) for word in words] for words in split]
        stem_counts = self._order_counts(stems)
        del stem_counts[""]
        main = main_spellings(dict(stem_counts.most_common(_MOST_WORDS)), _SHORT_PARTS)
        self.spellings: dict[str, list[str]] = defaultdict(list)
        for spelling, term in main.items():
            # Exports cut long texts short, which leaves the odd "bucke" beside "bucket".
            if spelling == term or not term.startswith(spelling) or stem_counts[spelling] > 0.02 * stem_counts[term]:
                self.spellings[term].append(spelling)
        self.texts_of: dict[str, set[int]] = defaultdict(set)
        self.texts_of_pair: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.pair_spellings: dict[tuple[str, str], set[str]] = defaultdict(set)
        self.alone: set[str] = set()  # the terms that are some text's only one
        for text, spellings in enumerate(stems):
            self._index(text, spellings, [main.get(spelling, "") for spelling in spellings])
        about_the_work = {word for word in self.word_counts if vocabulary.is_about_the_work(word)}
        says_what_was_done = [
            not about_the_work.isdisjoint(words) or bool(vocabulary.UNSPACED.search("".join(unsplit)))
            for words, unsplit in zip(split, texts.words, strict=True)
        ]
        self.says_what_was_done = np.array(says_what_was_done, bool)
        self.language_is_known = totals.orders[says_what_was_done].sum() >= 0.15 * totals.orders.sum()

    def _order_counts(self, words_by_text: list[list[str]]) -> Counter[str]:
        counts = Counter[str]()
        for words, orders in zip(words_by_text, self.totals.orders.astype(int).tolist(), strict=True):
            for word in dict.fromkeys(words):
                counts[word] += orders
        return counts

    def _index(self, text: int, spellings: list[str], terms: list[str]) -> None:
        if len(distinct_terms := set(terms) - {""}) == 1:
            self.alone |= distinct_terms
        for term in filter(None, terms):
            self.texts_of[term].add(text)
        for (first, second), spelt in zip(pairwise(terms), pairwise(spellings), strict=True):
            if first and second and first != second:
                self.texts_of_pair[first, second].add(text)
                self.pair_spellings[first, second].add(" ".join(spelt))

    def spend(self, texts: set[int]) -> float:
        return float(self.totals.spend[list(texts)].sum())

    def orders(self, texts: set[int]) -> float:
        return float(self.totals.orders[list(texts)].sum())

    def as_words(self, spellings: list[str]) -> list[str]:
        """The fewest words that match these spellings. One that lies inside unrelated words gets spaces around it."""

        def is_inside_other_words(spelling: str) -> bool:
            holders = [word for word in self.word_counts if spelling in word and word not in spellings]
            if len(spelling) <= 3 and spelling.isascii():
                return any(not word[-1].isdigit() for word in holders)
            return any(not vocabulary.component_in(word) and word.isalpha() for word in holders)

        words: list[str] = []
        for spelling in sorted(spellings, key=lambda spelling: (len(spelling), spelling)):
            if not any(word in spelling for word in words):
                words.append(f" {spelling} " if is_inside_other_words(spelling) else spelling)
        return words

    def describes_others(self, term: str, dearest: list[str]) -> bool:
        """Whether a word that no list has behaves as a verb or a symptom does.

        Such a word never stands alone, and goes with several rarer words that exclude each other. In a known language
        it also stands in the place of the known verbs and symptoms, where a word such as "cylinder" stands beside them.
        """
        texts, partners = self.texts_of[term], list[str]()
        if self.language_is_known:
            beside_a_verb = self.orders({text for text in texts if self.says_what_was_done[text]}) / self.orders(texts)
            if beside_a_verb > 0.25 * np.average(self.says_what_was_done, weights=self.totals.orders):
                return False
        for other in dearest:
            shared = self.texts_of[other] & texts
            is_rarer = other in self.alone or self.orders(self.texts_of[other]) < self.orders(texts)
            if shared and is_rarer and all(shared.isdisjoint(self.texts_of[partner]) for partner in partners):
                partners.append(other)
        return term not in self.alone and len(partners) >= (2 if self.language_is_known else 3)


def _candidates(terms: _Terms, texts: OrderTexts) -> list[_Candidate]:
    """The dearest words, and the pairs of them that name a part of their own."""
    spend = {term: terms.spend(of_term) for term, of_term in terms.texts_of.items()}
    dearest = sorted(spend, key=lambda term: (-spend[term], term))[:_MOST_CANDIDATES]
    dearest = [term for term in dearest if not terms.describes_others(term, dearest)] or dearest
    words_by_name = {term: terms.as_words(terms.spellings[term]) for term in dearest}
    pairs = [pair for pair in terms.texts_of_pair if pair[0] in words_by_name and pair[1] in words_by_name]
    pairs.sort(key=lambda pair: (-terms.spend(terms.texts_of_pair[pair]), pair))
    for first, second in pairs:
        if first + second in words_by_name:  # "gear box" is a spelling of "gearbox"
            words_by_name[first + second].append(f"{first} {second}")
            continue
        if f"{second} {first}" in words_by_name:
            continue
        in_pair = terms.texts_of_pair[first, second] | terms.texts_of_pair.get((second, first), set())
        pair_spend = terms.spend(in_pair)
        are_bound = [pair_spend >= 0.7 * spend[term] for term in (first, second)]
        is_dear = pair_spend >= _LEAST_PHRASE_SHARE * terms.totals.spend.sum() and terms.orders(in_pair) >= 5
        # In "pump seal", where seals are only ever a pump's, the one word finds more orders than the pair.
        if all(are_bound) or (is_dear and not any(are_bound)):
            spelt = terms.pair_spellings[first, second] | terms.pair_spellings.get((second, first), set())
            words_by_name[f"{first} {second}"] = terms.as_words(sorted(spelt))
    candidates = [_Candidate(name, words, texts.distinct_holding(words)) for name, words in words_by_name.items()]
    return [candidate for candidate in candidates if candidate.name != OTHER and candidate.holds.any()]


def _claims_shared_orders(cheaper: _Candidate, dearer: _Candidate, totals: _Totals) -> bool:
    """Whether the orders that name both are about the cheaper one, as "engine hose" is about a hose."""
    shared = cheaper.holds & dearer.holds
    only_cheaper, only_dearer = cheaper.holds & ~shared, dearer.holds & ~shared
    if not shared.any() or not only_dearer.any():
        return False
    if not only_cheaper.any():
        return True
    typical = totals.mean_log_cost(shared)
    return abs(typical - totals.mean_log_cost(only_cheaper)) < abs(typical - totals.mean_log_cost(only_dearer))


def _in_matching_order(candidates: list[_Candidate], totals: _Totals) -> list[_Candidate]:
    """Phrases and then words, dearest first, but with each before any word that would take its orders."""
    ordered: list[_Candidate] = []
    for candidate in sorted(candidates, key=lambda one: (not one.has_a_phrase, -totals.spend[one.holds].sum())):
        earlier = (
            place
            for place, other in enumerate(ordered)
            if not other.has_a_phrase and _claims_shared_orders(candidate, other, totals)
        )
        ordered.insert(next(earlier, len(ordered)), candidate)
    return ordered


def _weakest(ordered: list[_Candidate], totals: _Totals) -> _Candidate | None:
    """The candidate to drop next, or None if all may stay."""
    entry = np.full(len(totals.spend), len(ordered))
    for index in reversed(range(len(ordered))):
        entry[ordered[index].holds] = index
    spend, repairs = (np.bincount(entry, sums, len(ordered) + 1)[:-1] for sums in (totals.spend, totals.repairs))
    is_too_small = (repairs < _FEWEST_REPAIRS) | (spend < _LEAST_SHARE * totals.spend.sum())
    if is_too_small.any():
        return ordered[int(np.where(is_too_small, spend, np.inf).argmin())]
    return ordered[int(spend.argmin())] if len(ordered) > MOST_COMPONENTS else None


def propose_components(
    texts: OrderTexts, cost: Array, is_repair: Mask, asset_words: frozenset[str]
) -> dict[str, list[str]]:
    """Up to 25 components with their words, in the order in which they are to be matched.

    They are those with the most spend, or with the most orders where no cost is known.
    """
    spend = np.maximum(np.nan_to_num(cost), 0)
    weights = np.ones(len(cost)), is_repair.astype(float), spend if spend.any() else np.ones(len(cost))
    totals = _Totals(*(np.bincount(texts.of_order, weight, len(texts.distinct)) for weight in weights))
    ordered = _in_matching_order(_candidates(_Terms(texts, totals, asset_words), texts), totals)
    while ordered and (weakest := _weakest(ordered, totals)):
        ordered.remove(weakest)
    return {candidate.name: candidate.words for candidate in ordered}
