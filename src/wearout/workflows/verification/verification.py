"""Holds a report whose bytes differ from a fresh run's against its own posterior, and against fresh runs."""

import csv
import json
from collections.abc import Callable, Iterator
from typing import Any

from wearout.core.results.comparison import ABSENT, Comparison, equal, is_main, value_at
from wearout.core.results.fields import Estimated
from wearout.core.results.figures import Figure, figures
from wearout.core.results.figures import Path as FigurePath
from wearout.models.life_record import LifeRecord
from wearout.workflows import restoring
from wearout.workflows.context import StoredLives
from wearout.workflows.environment import environment
from wearout.workflows.registry import DECISIONS
from wearout.workflows.restoring import StoredReport
from wearout.workflows.result import Result
from wearout.workflows.result_schema import result_figures
from wearout.workflows.verification.charts import compare_charts
from wearout.workflows.verification.page import compare_page
from wearout.workflows.verification.rendering import Conditions, Discrepancies, Rendering
from wearout.workflows.verification.tables import compare_tables, workbook_faults

_CODE = "wearout's code"
MAX_RENDERINGS = 4
_RECOMPUTED = 0.01  # how far a figure may lie from the same one worked out again on the same draws
# What a damaged or forged file can raise on its way through the report's code. SyntaxError is Pillow's.
DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    AssertionError,
    OSError,
    ArithmeticError,
    csv.Error,
    SyntaxError,
)

_DEPEND_ON_THE_DRAWS = frozenset(
    {"second_opinion", "other_priors", "other_inputs", "each_family"}
)  # whether a result has them

Run = Callable[[int], Result]  # the study's fresh runs by number: 0 has its own seed, and later ones have others
Redecide = Callable[[int, StoredLives], Result]  # its decisions with this seed, on these lives


def _shown(value: Any) -> str:
    return "absent" if value is ABSENT else json.dumps(value)[:60]


def _damage_as_fault(name: str, faults: Iterator[str]) -> list[str]:
    try:
        return list(faults)
    except DAMAGE as error:
        return [f"{name} cannot be read as a report's ({type(error).__name__})."]


def _posterior_faults(report: StoredReport, first: Result, lives: StoredLives) -> Iterator[str]:
    """The stored draws must give the stored summaries of each life."""
    if restoring.lives_of(first).keys() - report.lives.keys():
        yield "posterior.nc lacks a life that the study has."
    for key, life in lives.items():
        recomputed = figures(life.to_dict(), LifeRecord)
        for path, figure in figures(report.life_record(key), LifeRecord).items():
            tolerance = 1e-6 if "parameters" in path else _RECOMPUTED
            if isinstance(figure.declared, Estimated) and not equal(
                figure.value, value_at(recomputed, path), tolerance
            ):
                where = ".".join(map(str, (*restoring.path_of_life(key), *path)))
                yield f"{where} in result.json is not what the draws in posterior.nc give."
                break


def _file_faults(report: StoredReport, first: Result, renderings: list[Rendering], same_code: bool) -> Iterator[str]:
    always = {"report.html", "result.json", "study.toml", "posterior.nc", "tables.xlsx", *first.sources}
    possible = always.union(*(rendering.file_names for rendering in renderings))
    yield from (f"{name} is a file that the study does not give." for name in report.files if name not in possible)
    # Today's code may well write more than earlier code did.
    needed = always | set.intersection(*(rendering.file_names for rendering in renderings)) if same_code else always
    yield from (f"{name} is not among the report's files." for name in sorted(needed - report.files.keys()))


def _compare_files(
    report: StoredReport, first: Result, renderings: list[Rendering], conditions: Conditions
) -> Discrepancies:
    discrepancies = Discrepancies(list(_file_faults(report, first, renderings, conditions.same_code)))
    name = "A table"
    try:
        loose_tables = compare_tables(report.files, renderings, conditions, discrepancies)
        name = "report.html"
        compare_page(report.files, renderings, conditions, loose_tables, discrepancies)
        name = "A chart"
        compare_charts(report.files, renderings, conditions, discrepancies)
    except DAMAGE as error:
        discrepancies.faults.append(f"{name} cannot be read as a report's ({type(error).__name__}).")
    return discrepancies


class Verification:
    """Fresh runs are asked for only as long as they can change the answer."""

    def __init__(self, report: StoredReport, run: Run, redecide: Redecide) -> None:
        self.report, self._run, self._redecide = report, run, redecide
        self.first, self.runs = run(0), 1
        self.stored = result_figures(report.record)
        if report.record.get("title") == restoring.title_by_first_file(self.first) != self.first.title:
            del self.stored["title",]
        if not report.is_a_record:  # its cost of monitoring under other priors rests on a tenth of today's draws
            self.stored = {
                path: figure for path, figure in self.stored.items() if path[::2] != ("other_priors", "monitoring")
            }
        now = environment()
        self.same_code = report.versions.get(_CODE) == now[_CODE]
        self._same_run = report.versions == now and restoring.has_the_same_draws(report, self.first)
        self.lives = restoring.stored_lives(report, self.first)
        self.redecided = self.first if self._same_run else redecide(report.record["seed"], self.lives)
        self._recomputed = result_figures(self.redecided.to_dict())

    def _fresh(self, number: int) -> Result:
        self.runs = max(self.runs, number + 1)
        return self.first if number == 0 else self._run(number)

    def _is_recomputed(self, figure: Figure, tolerance: float = 1e-6) -> bool:
        return equal(figure.value, value_at(self._recomputed, figure.path), tolerance)

    def _complaint(self, figure: Figure, now: Any, how: str = "now") -> str:
        return f"{figure.where} is {_shown(figure.value)} in the report, and {_shown(now)} {how}."

    def advice_faults(self) -> list[str]:
        """The advice that people sign must follow from the stored draws. Other code may simulate otherwise."""
        wrong = [
            figure
            for figure in self.stored.values()
            if self.same_code and is_main(figure) and "second_opinion" not in figure.path
            if not self._is_recomputed(figure, _RECOMPUTED)
        ]
        how = "when worked out again from posterior.nc"
        return [self._complaint(figure, value_at(self._recomputed, figure.path), how) for figure in wrong]

    def _missing_fields(self) -> list[str]:
        """Other code may have had fewer fields, but it had the lives, the decisions and their main figures."""
        missing: dict[str, None] = {}
        for figure in self._recomputed.values():
            if figure.path in self.stored or not _DEPEND_ON_THE_DRAWS.isdisjoint(figure.path):
                continue
            holder, depth = self.report.record, 0
            while isinstance(holder, dict) and depth < len(figure.path) and figure.path[depth] in holder:
                holder, depth = holder[str(figure.path[depth])], depth + 1
            is_field = isinstance(holder, dict) and depth < len(figure.path) and figure.series[depth] != "*"
            if is_field and (self.same_code or is_main(figure) or figure.path[depth] in ("life", "groups", *DECISIONS)):
                missing[".".join(map(str, figure.path[: depth + 1]))] = None
        return list(missing)

    def result_faults(self) -> list[str]:
        """Fresh runs must bear out the lives, the main advice, and all that the stored draws do not give again."""
        if self._same_run:
            # Read without their types, so that the diagnostics and the warnings are compared too.
            stored, fresh = (figures(record, Any) for record in (self.report.record, self.first.to_dict()))
            wrong = [figure for path, figure in stored.items() if not equal(figure.value, value_at(fresh, path))]
            faults = [self._complaint(figure, value_at(fresh, figure.path)) for figure in wrong]
            return [*faults, *(f"result.json lacks {fresh[path].where}." for path in fresh if path not in stored)]
        faults = [f"result.json lacks {where}." for where in self._missing_fields()]
        of_lives = {restoring.path_of_life(key) for key in self.report.lives}
        comparison = Comparison(
            figure
            for path, figure in self.stored.items()
            if is_main(figure) or not self._is_recomputed(figure) or any(path[:end] in of_lives for end in range(1, 5))
        )
        while not comparison.settled:
            comparison.add(result_figures(self._fresh(comparison.runs).to_dict()))
        return [*faults, *(self._complaint(change.figure, change.other) for change in comparison.changes)]

    def _renderings(self, same_advice: bool) -> Iterator[Rendering]:
        """The stored result rendered with what each fresh run supplies. What is not stored differs between them."""
        if self._same_run:
            yield Rendering(self.first.page)
            return
        for number in range(MAX_RENDERINGS):
            try:
                result = self.redecided
                if number:
                    fresh = self._fresh(number)
                    seed = self.report.record["seed"] if same_advice else fresh.study.seed
                    result = self._redecide(seed, restoring.stored_lives(self.report, fresh))
                yield Rendering(restoring.with_stored_fields(result, self.report, self.first.resolved).page)
            except DAMAGE:
                continue  # this run's result has another shape, such as a second opinion of another family

    def file_discrepancies(self) -> Discrepancies:
        """The page, the tables and the charts must be what the stored result gives."""
        of_advice = (figure for path, figure in self.stored.items() if _is_of_advice(path))
        same_advice = all(self._is_recomputed(figure, 1e-3) for figure in of_advice)
        same_matplotlib = self.report.versions.get("matplotlib") == environment()["matplotlib"]
        conditions = Conditions(self.same_code, same_matplotlib, same_advice, self._same_run)
        discrepancies, renderings = Discrepancies(["The page cannot be rendered from result.json."]), []
        for rendering in self._renderings(same_advice):
            renderings.append(rendering)
            if not (discrepancies := _compare_files(self.report, self.first, renderings, conditions)).faults:
                break
        return discrepancies

    def discrepancies(self) -> Discrepancies:
        of_posterior = _damage_as_fault("posterior.nc", _posterior_faults(self.report, self.first, self.lives))
        faults = [*self.advice_faults(), *of_posterior]
        # A result that contradicts its own posterior needs no fresh runs to show it.
        if self._same_run or not faults:
            faults = [*self.result_faults(), *of_posterior]
        of_files = self.file_discrepancies()
        of_workbook = _damage_as_fault("tables.xlsx", workbook_faults(self.report.files))
        return Discrepancies([*faults, *of_files.faults, *of_workbook], of_files.not_compared)


def _is_of_advice(path: FigurePath) -> bool:
    within_outcome = path[2:] if path[0] == "groups" else path[1:] if path[0] == "new_group" else path
    return within_outcome[0] in (*DECISIONS, "due", "plan")
