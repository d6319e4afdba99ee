"""The advice that moved by more than Monte Carlo error, why it moved, and whether the plan should follow."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from wearout.core.errors import InputError
from wearout.core.results.comparison import equal, is_beyond_monte_carlo_error
from wearout.core.results.fields import Chosen
from wearout.core.results.figures import Figure
from wearout.workflows.main_figures import main_figures_of
from wearout.workflows.outcome import Outcome, b10_headline
from wearout.workflows.registry import DECISIONS
from wearout.workflows.reopening import RunStudy
from wearout.workflows.result import Result
from wearout.workflows.study_keys import (
    DifferentKey,
    KeyPath,
    different_key,
    differing_paths,
    value_at,
    with_sources,
    with_values,
)
from wearout.workflows.update_record import WHOLE, AdviceChange, FigureValue, MainFigures
from wearout.workflows.updating.logs import main_kind

_LEAST_MOVE = 0.01  # the comparison of results allows this much in any case
_MATERIAL_MOVE = 0.2  # of the greater figure, where no decision judges it
_BATCHES, _BLOCK = 10, 25  # neighbouring draws of a chain are alike, so a batch takes them in blocks
_OTHER_SEEDS = 4
_OF_THE_EXPORT = ("file", "sheet", "header_row", "skip_rows", "encoding", "observed_until", "as_of")
_MONEY_WORDS = ("cost", "price", "revenue", "budget")


def outcomes_of(result: Result) -> Mapping[str, Outcome]:
    return result.groups or {WHOLE: result.outcome}


def main_figures(result: Result) -> MainFigures:
    figures: MainFigures = {}
    for group, outcome in outcomes_of(result).items():
        for key, figure in main_figures_of(outcome).items():
            figures.setdefault(key, {})[group] = figure.value
    return figures


def _has_moved(before: FigureValue, after: FigureValue) -> bool:
    return not equal(before, after, _LEAST_MOVE)


def _batch_value(outcome: Outcome, decision: str, draws: Any) -> float | None:
    assert outcome.life is not None
    life = outcome.life.take(draws)
    if decision not in DECISIONS:
        return b10_headline(life).value
    return DECISIONS[decision].decision.headline(life, outcome.assets, outcome.inputs[decision]).value


def _runs_from_batches(outcome: Outcome, decision: str, before: FigureValue) -> list[FigureValue]:
    """The figure as other seeds might give it, from its spread over batches of the draws. That needs no new fit."""
    assert outcome.life is not None
    value, draws = main_figures_of(outcome)[decision].value, np.arange(outcome.life.size)
    if len(draws) < _BATCHES * _BLOCK:
        return [value, value]
    batches = [_batch_value(outcome, decision, draws[draws // _BLOCK % _BATCHES == batch]) for batch in range(_BATCHES)]
    if not isinstance(value, float) or before is None:
        # If a quarter of the batches give the earlier kind of advice, all the draws are within 2 errors of a tie.
        is_near_tie = sum((batch is None) == (before is None) for batch in batches) >= _BATCHES / 4
        return [value, before if is_near_tie else value]
    finite = np.array([batch for batch in batches if batch is not None and math.isfinite(batch)])
    if len(finite) < 2:
        return [value, value]
    # Both reports have the error, which doubles its variance.
    runs: list[FigureValue] = (value + (finite - finite.mean()) * math.sqrt(2 / _BATCHES)).tolist()
    return runs


class AdviceComparison:
    """Sets a result's main figures against the earlier report's. Studies are run again only if some figure moved."""

    def __init__(self, earlier: Result, now: Result, run: RunStudy, pinned: Mapping[str, str]) -> None:
        """`pinned` has the columns that the earlier study found without naming them, by key."""
        self._earlier, self._now, self._run = earlier, now, run
        self._tables = [
            with_values(with_sources(result.resolved, result.sources), {("update",): None}) for result in (earlier, now)
        ]
        listing = main_kind(now.study)
        log = (listing.table, listing.file_field) if listing else None
        self._paths: dict[str, list[KeyPath]] = {"data": [], "costs": [], "settings": []}
        for path in differing_paths(*self._tables):
            only_names_a_found_column = path[:-1] == log and pinned.get(path[-1], "") == value_at(self._tables[1], path)
            if not only_names_a_found_column:
                self._paths[self._cause_of(path)].append(path)

    @staticmethod
    def _cause_of(path: KeyPath) -> str:
        if "data" in path:
            return "data" if path[-1] in _OF_THE_EXPORT else "settings"
        return "costs" if any(word in key for key in path for word in _MONEY_WORDS) else "settings"

    @property
    def changed_keys(self) -> list[DifferentKey]:
        return [different_key(path, *self._tables) for path in (*self._paths["costs"], *self._paths["settings"])]

    @cached_property
    def _other_seeds(self) -> list[MainFigures]:
        seeds = ((self._now.study.seed + number) % 2**63 for number in range(1, _OTHER_SEEDS + 1))
        return [main_figures(self._run(self._tables[1] | {"seed": seed}, {})) for seed in seeds]

    def _is_beyond_error(self, group: str, decision: str, before: FigureValue) -> bool:
        outcome = outcomes_of(self._now)[group]
        if not _has_moved(before, value := main_figures_of(outcome)[decision].value):
            return False
        has_other_lives = any(life.size > 1 for life in outcome.own_lives.values())
        if outcome.life is None or has_other_lives or decision not in outcome.headlines:
            runs = [value, *(figures.get(decision, {}).get(group) for figures in self._other_seeds)]
        else:
            runs = _runs_from_batches(outcome, decision, before)
        path = (group, decision)
        figure = Figure(path, path, before, Chosen(decision, main=True), ())
        return is_beyond_monte_carlo_error(figure, runs)

    @cached_property
    def _steps(self) -> list[tuple[list[str], MainFigures]]:
        """The figures as the new data, the new costs and the new settings are taken in turn, each with its causes.

        A step that cannot be run without the next, such as an export without a new key to read it, is joined to it.
        """
        causes = [cause for cause, paths in self._paths.items() if paths]
        steps: list[tuple[list[str], MainFigures]] = [([], main_figures(self._earlier))]
        pending = []
        for index, cause in enumerate(causes[:-1]):
            pending.append(cause)
            later = [path for later_cause in causes[index + 1 :] for path in self._paths[later_cause]]
            table = with_values(self._tables[1], {path: value_at(self._tables[0], path) for path in later})
            try:
                steps.append((pending, main_figures(self._run(table, {}))))
            except InputError:
                continue
            pending = []
        return [*steps, ([*pending, *causes[-1:]] or ["software"], main_figures(self._now))]

    def _causes(self, group: str, decision: str) -> Iterator[str]:
        for (_, before), (causes, after) in pairwise(self._steps):
            if _has_moved(before.get(decision, {}).get(group), after.get(decision, {}).get(group)):
                yield from causes

    def _still_serves(self, group: str, decision: str, value: FigureValue) -> bool:
        outcome = outcomes_of(self._now)[group]
        if decision in DECISIONS and not isinstance(value, str):
            return DECISIONS[decision].decision.still_serves(value, outcome.advice[decision])
        return equal(value, main_figures_of(outcome)[decision].value, _MATERIAL_MOVE)

    def changes(self, in_force: MainFigures) -> tuple[list[AdviceChange], MainFigures]:
        """The changes, those that matter first, and the figures in force after them.

        Whether a change matters is judged from the figure in force, so that small moves cannot add up unseen.
        """
        changes, now_in_force = [], main_figures(self._now)
        for group, outcome in outcomes_of(self._now).items():
            earlier = outcomes_of(self._earlier).get(group)
            figures_then = main_figures_of(earlier) if earlier else {}
            for decision, (after, headline) in main_figures_of(outcome).items():
                if (then := figures_then.get(decision)) is None or then.headline.label != headline.label:
                    continue
                before = then.value
                planned = in_force.get(decision, {}).get(group, before)
                has_moved = self._is_beyond_error(group, decision, before)
                matters = not self._still_serves(group, decision, planned) and (
                    has_moved if planned == before else self._is_beyond_error(group, decision, planned)
                )
                if has_moved or matters:
                    causes = list(self._causes(group, decision)) or ["data"]
                    name = None if group == WHOLE else group
                    changes.append(
                        AdviceChange(name, decision, headline.label, before, after, planned, causes, matters)
                    )
                if not matters:
                    now_in_force[decision][group] = planned
        return sorted(changes, key=lambda change: not change.matters), now_in_force
