"""What a comparison of two lives found, and its result.json."""

import json
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypedDict

from wearout.core.notices import Notice
from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Band, Summary, plain, stored_fields
from wearout.reports.page import Headline
from wearout.workflows.study import FORMAT
from wearout.workflows.study_keys import DifferentKey

LifeVerdict = Literal["better", "worse", "mixed", "no-difference", "too-early", "not-independent", "by-group"]


@dataclass(frozen=True)
class ComparedLife:
    name: Annotated[str, Stated("Name")]
    units: Annotated[int | None, Counted("Units", Unit.NUMBER)]
    failures: Annotated[int | None, Counted("Failures", Unit.NUMBER)]


@dataclass(frozen=True)
class Ratio:
    """One figure of both lives, in A's time unit. Without independence, the ratio has a median and nothing else."""

    label: Annotated[str, Stated("Figure")]
    a: Annotated[float | None, Estimated("A")]
    b: Annotated[float | None, Estimated("B")]
    ratio: Annotated[Summary | None, Estimated("B over A")]  # None if either has no such figure
    probability_greater: Annotated[float | None, Estimated("Chance that B is greater", Unit.SHARE)]
    headline: Headline = field(metadata=NOT_STORED)  # for showing `a` and `b`


@dataclass(frozen=True)
class Ownership:
    """The long-run cost of one position, with each design at its price and under its own best plan."""

    prices: Annotated[list[float], Stated("Prices", Unit.COST)]
    intervals: Annotated[list[float | None], Chosen("Replacement intervals", Unit.TIME)]
    cost_rate: Annotated[Ratio, Nested("Cost to own")]
    cheaper: Annotated[Literal["a", "b"] | None, Chosen("Cheaper to own, on average")]  # None for a tie
    with_costs: Annotated[bool, Stated("The studies' own costs are included")]


@dataclass(frozen=True)
class GroupComparison:
    """One group's life in two reports."""

    verdict: Annotated[LifeVerdict, Chosen("Verdict")]
    mean_life: Annotated[Ratio | None, Nested("Mean life")]
    b10: Annotated[Ratio | None, Nested("B10 life")]
    survival: list[Band] = field(metadata=NOT_STORED)


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonFindings:
    title: Annotated[str, Stated("Title")]
    time_unit: Annotated[str, Stated("Time unit")]
    credible: Annotated[float, Stated("Credible level", Unit.SHARE)]
    seed: Annotated[int, Diagnostic("Seed")]
    a: Annotated[ComparedLife, Nested("A")]
    b: Annotated[ComparedLife, Nested("B")]
    relation: Annotated[str, Counted("How the two fits are related")]
    verdict: Annotated[LifeVerdict, Chosen("Verdict")]
    mean_life: Annotated[Ratio | None, Nested("Mean life")]
    b10: Annotated[Ratio | None, Nested("B10 life")]
    # The mean life within the ages that both logs have reached, which rests on no extrapolation.
    restricted_mean: Annotated[Ratio | None, Nested("Restricted mean life")]
    ownership: Annotated[Ownership | None, Nested("Cost to own")]
    inputs: Annotated[list[DifferentKey], Nested("Inputs that differ")]
    groups: Annotated[dict[str, GroupComparison], Nested("Groups")]  # the clearest difference first
    decisions: dict[str, Ratio] = field(metadata=NOT_STORED)  # stored under each decision's own key
    survival: list[Band] = field(metadata=NOT_STORED)  # of A and B; empty if either has no life
    notices: list[Notice] = field(metadata=NOT_STORED)

    @property
    def ratios(self) -> dict[str, Ratio]:
        of_lives = {"mean_life": self.mean_life, "b10": self.b10}
        return {key: ratio for key, ratio in of_lives.items() if ratio} | self.decisions

    @property
    def failed_checks(self) -> list[Notice]:
        return [notice for notice in self.notices if notice.level == "failed-check"]

    @property
    def warnings(self) -> list[Notice]:
        return [notice for notice in self.notices if notice.level in ("failed-check", "warning")]

    @property
    def ok(self) -> bool:
        return not self.failed_checks

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""
        notices = {"warnings": self.warnings, "notices": [notice.record() for notice in self.notices]}
        stored: dict[str, Any] = plain(
            {"format": FORMAT, "ok": self.ok} | stored_fields(self) | self.decisions | notices
        )
        return stored

    @property
    def json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"


def comparison_type(decisions: list[str]) -> Any:
    """The declared type of a comparison's result.json."""
    own = {
        name: annotation
        for name, annotation in ComparisonFindings.__annotations__.items()
        if hasattr(annotation, "__metadata__")
    }
    return TypedDict(  # type: ignore[operator]
        "StoredComparison",
        {
            "format": Annotated[int, Stated("Format")],
            "ok": Annotated[bool, Chosen("Every check passed")],
            **own,
            **dict.fromkeys(decisions, Annotated[Ratio, Nested("Decision")]),
            **dict.fromkeys(("warnings", "notices"), Annotated[list[Any], Diagnostic("Notices")]),
        },
    )
