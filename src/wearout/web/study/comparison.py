"""The differences between two variants, in their inputs and their advice."""

import csv
import io
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wearout.reports.numbers import given, number, percent
from wearout.web.study import keys
from wearout.web.study.bench import Bench
from wearout.web.study.drafts import FirstScreen, KeptVariant
from wearout.web.study.field_text import text_of
from wearout.workflows.registry import DECISIONS

_ABSENT = "–"
_GROUP_TABLES = ("overview", "failed-groups", "due-by-group")  # a report's tables that have a row for each group
_FRACTION_HEADINGS = re.compile("Saving|Misgrading|Chance .*")  # columns that those tables store as fractions

Groups = dict[str, dict[str, str]]  # each group's figures by their headings


@dataclass(frozen=True)
class Line:
    """One labelled item, as each of two variants has it."""

    label: str
    left: str
    right: str


def _side_by_side(left: dict[str, str], right: dict[str, str], absent: str = _ABSENT) -> list[Line]:
    return [Line(label, left.get(label, absent), right.get(label, absent)) for label in left | right]


def _changed_lines(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.left != line.right]


def changed_inputs(left: KeptVariant, right: KeptVariant) -> list[Line]:
    """The keys that differ between the variants' studies. The contents of their files are not compared here."""
    studies = [tomllib.loads(variant.study) for variant in (left, right)]
    decision_titles = [
        " and ".join(listing.title for key, listing in DECISIONS.items() if key in study) for study in studies
    ]
    texts = [{key: text_of(key, value) for key, value in keys.flatten(study)} for study in studies]
    lines = [
        Line(keys.breadcrumb(line.label, study=studies[line.label in texts[1]]), line.left, line.right)
        for line in _side_by_side(texts[0], texts[1], "(not set)")
    ]
    return _changed_lines([Line("Question", *(titles or "The life alone" for titles in decision_titles)), *lines])


def _format_cell(heading: str, cell: str) -> str:
    with suppress(ValueError):
        if _FRACTION_HEADINGS.fullmatch(heading):
            return percent(float(cell))
    with suppress(ValueError):
        return given(int(cell))
    with suppress(ValueError):
        return number(float(cell))
    return cell or _ABSENT


def _group_figures(bench: Bench, report: Path) -> Groups | None:
    """Each group's figures from the report's tables; None if the report is gone."""
    if not report.is_dir():
        return None
    groups: Groups = {}
    for name in _GROUP_TABLES:
        with suppress(FileNotFoundError):
            text = bench.read(report / "tables" / f"{name}.csv").decode("utf-8-sig")
            headings, *rows = csv.reader(io.StringIO(text, newline=""))
            shown_columns = [(index, heading) for index, heading in enumerate(headings) if index and heading != "Range"]
            prefix = "Due list: " if name == "due-by-group" else ""
            for row in rows:
                groups.setdefault(row[0], {}).update(
                    {prefix + heading: _format_cell(heading, row[index]) for index, heading in shown_columns}
                )
    return groups


def _verdict_texts(advice: FirstScreen) -> dict[str, str]:
    lines: dict[str, str] = {}
    for index, verdict in enumerate(advice.verdicts):
        suffix = f" ({index + 1})" if index else ""
        lines |= {f"Advice{suffix}": verdict.sentence, f"Why{suffix}": verdict.reason}
        lines |= {fact.label + suffix: "; ".join(filter(None, (fact.value, fact.note))) for fact in verdict.facts}
    return lines


@dataclass(frozen=True)
class Difference:
    """The difference between the advice of two runs."""

    verdicts: list[Line]  # every line of the advice, whether or not it changed
    groups: dict[str, list[Line]]  # only the groups and figures that changed
    group_count: int | None  # None if a report is gone, so that its groups are unknown
    same_checks: bool

    @property
    def same_groups(self) -> bool:
        return self.group_count is not None and not self.groups

    @property
    def is_none(self) -> bool:
        """Whether nothing differs."""
        return self.same_groups and self.same_checks and not _changed_lines(self.verdicts)

    @property
    def leading(self) -> list[Line]:
        """The main changes: the sentences of advice, then each group's first changed figure or else the facts."""
        changed_lines = _changed_lines(self.verdicts)
        sentences = [line for line in changed_lines if line.label.startswith("Advice")]
        group_lines = [
            Line(f"{name} › {lines[0].label}", lines[0].left, lines[0].right) for name, lines in self.groups.items()
        ]
        # A fact is "value; note". Only a change in the value is shown here.
        values_only = [
            Line(line.label, line.left.partition("; ")[0], line.right.partition("; ")[0]) for line in changed_lines
        ]
        facts = [line for line in _changed_lines(values_only) if not line.label.startswith(("Advice", "Why"))]
        return [*sentences, *(group_lines or facts)]


def difference(bench: Bench, left: tuple[FirstScreen, Path], right: tuple[FirstScreen, Path]) -> Difference:
    """Compare the advice of two runs. Each is given as the top of its report and the report's folder."""
    verdicts = _side_by_side(_verdict_texts(left[0]), _verdict_texts(right[0]))
    same_checks = left[0].failed_checks == right[0].failed_checks
    before, after = _group_figures(bench, left[1]), _group_figures(bench, right[1])
    if before is None or after is None:
        return Difference(verdicts, {}, None, same_checks)
    groups = {name: _changed_lines(_side_by_side(before.get(name, {}), after.get(name, {}))) for name in after | before}
    return Difference(verdicts, {name: lines for name, lines in groups.items() if lines}, len(groups), same_checks)
