"""Two variants side by side."""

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
from wearout.web.study.drafts import FirstScreen, Variant
from wearout.web.study.typed import text_of
from wearout.workflows.registry import DECISIONS

_ABSENT = "–"
_BY_GROUP = ("overview", "failed-groups", "due-by-group")  # a report's tables that have a row for each group
_SHARES = re.compile("Saving|Misgrading|Chance .*")  # columns that those tables store as fractions

Groups = dict[str, dict[str, str]]  # each group's figures by their headings


@dataclass(frozen=True)
class Line:
    """One thing in two variants."""

    label: str
    left: str
    right: str


def _beside(left: dict[str, str], right: dict[str, str], absent: str = _ABSENT) -> list[Line]:
    return [Line(label, left.get(label, absent), right.get(label, absent)) for label in left | right]


def _changed(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.left != line.right]


def changed_inputs(left: Variant, right: Variant) -> list[Line]:
    """Apart from what their files hold."""
    studies = [tomllib.loads(each.study) for each in (left, right)]
    asked = [" and ".join(each.title for key, each in DECISIONS.items() if key in study) for study in studies]
    texts = [{key: text_of(key, value) for key, value in keys.flattened(study)} for study in studies]
    lines = [
        Line(keys.place_of(line.label, study=studies[line.label in texts[1]]), line.left, line.right)
        for line in _beside(texts[0], texts[1], "(not set)")
    ]
    return _changed([Line("Question", *(each or "The life alone" for each in asked)), *lines])


def _shown(heading: str, cell: str) -> str:
    with suppress(ValueError):
        if _SHARES.fullmatch(heading):
            return percent(float(cell))
    with suppress(ValueError):
        return given(int(cell))
    with suppress(ValueError):
        return number(float(cell))
    return cell or _ABSENT


def _groups(bench: Bench, report: Path) -> Groups | None:
    """None if the report is gone."""
    if not report.is_dir():
        return None
    groups: Groups = {}
    for name in _BY_GROUP:
        with suppress(FileNotFoundError):
            text = bench.read(report / "tables" / f"{name}.csv").decode("utf-8-sig")
            headings, *rows = csv.reader(io.StringIO(text, newline=""))
            shown = [(place, each) for place, each in enumerate(headings) if place and each != "Range"]
            lead = "Due list: " * (name == "due-by-group")
            for row in rows:
                groups.setdefault(row[0], {}).update({lead + each: _shown(each, row[place]) for place, each in shown})
    return groups


def _verdicts(advice: FirstScreen) -> dict[str, str]:
    lines: dict[str, str] = {}
    for place, verdict in enumerate(advice.verdicts):
        later = f" ({place + 1})" * bool(place)
        lines |= {f"Advice{later}": verdict.sentence, f"Why{later}": verdict.reason}
        lines |= {fact.label + later: "; ".join(filter(None, (fact.value, fact.note))) for fact in verdict.facts}
    return lines


@dataclass(frozen=True)
class Difference:
    """Between the advice of two runs."""

    verdicts: list[Line]  # changed or not
    groups: dict[str, list[Line]]  # those that changed, each with its figures that did
    group_count: int | None  # None if a report is gone, so that its groups are unknown
    same_checks: bool

    @property
    def same_groups(self) -> bool:
        return self.group_count is not None and not self.groups

    @property
    def is_none(self) -> bool:
        return self.same_groups and self.same_checks and not _changed(self.verdicts)

    @property
    def leading(self) -> list[Line]:
        """What changed, in short: the sentences, then each group's first figure or else the facts."""
        changed = _changed(self.verdicts)
        sentences = [line for line in changed if line.label.startswith("Advice")]
        of_groups = [Line(f"{name} › {own[0].label}", own[0].left, own[0].right) for name, own in self.groups.items()]
        # A fact's value comes before its note, and is enough where it has changed itself.
        briefly = [Line(line.label, line.left.partition("; ")[0], line.right.partition("; ")[0]) for line in changed]
        facts = [line for line in _changed(briefly) if not line.label.startswith(("Advice", "Why"))]
        return [*sentences, *(of_groups or facts)]


def difference(bench: Bench, left: tuple[FirstScreen, Path], right: tuple[FirstScreen, Path]) -> Difference:
    """Each run is given by its first screen and its report's folder."""
    verdicts, same_checks = (
        _beside(_verdicts(left[0]), _verdicts(right[0])),
        left[0].failed_checks == right[0].failed_checks,
    )
    before, after = _groups(bench, left[1]), _groups(bench, right[1])
    if before is None or after is None:
        return Difference(verdicts, {}, None, same_checks)
    groups = {name: _changed(_beside(before.get(name, {}), after.get(name, {}))) for name in after | before}
    return Difference(verdicts, {name: own for name, own in groups.items() if own}, len(groups), same_checks)
