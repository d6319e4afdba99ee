"""The declared type of a whole result.json. Each decision and each life declares its own part."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypedDict

from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Nested, Stated, Unit
from wearout.core.results.figures import Figure, Path, figures
from wearout.core.summary import Summary
from wearout.data.orders.spend import Spend
from wearout.decisions.league import League
from wearout.decisions.replacement.plan.tasks import Plan
from wearout.models.life_record import LifeRecord
from wearout.workflows.registry import DECISIONS
from wearout.workflows.update_record import Update

_MainFigures = dict[str, dict[str, float | None]]  # by prior or family, then by decision


class _Warned(TypedDict):
    warnings: Annotated[list[str], Diagnostic("Warnings")]
    notices: Annotated[list[Any], Diagnostic("Notices")]


class _SecondOpinion(_Warned):
    family: Annotated[str, Chosen("Family")]
    reason: Annotated[str, Diagnostic("Reason")]
    log_bayes_factor: Annotated[float, Estimated("Log Bayes factor")]
    flags: Annotated[str, Chosen("Flags that adopt it")]
    life: Annotated[LifeRecord, Nested("Life")]


class _Outcome(_Warned):
    life: Annotated[LifeRecord, Nested("Life")]
    lives: Annotated[dict[str, LifeRecord], Nested("Other lives")]
    # These rest on few draws, reweighted, so they jump.
    other_priors: Annotated[_MainFigures, Estimated("Under other priors", slack=0.05)]
    other_inputs: Annotated[_MainFigures, Estimated("Under other inputs", slack=0.05)]
    without_borrowing: Annotated[dict[str, float | None], Estimated("Without borrowing", slack=0.05)]
    each_family: Annotated[_MainFigures, Estimated("Under each family alone")]


class _LogAccount(TypedDict):
    """The rest of it is counted from the file."""

    warnings: Annotated[list[str], Diagnostic("Warnings")]
    notices: Annotated[list[Any], Diagnostic("Notices")]
    choices: Annotated[list[str], Diagnostic("Choices")]
    assumptions: Annotated[list[str], Diagnostic("Assumptions")]


class _SharedByPool(TypedDict):
    parameters: Annotated[dict[str, Summary], Estimated("Parameters")]


class _Study(TypedDict):
    format: Annotated[int, Stated("Format")]
    title: Annotated[str, Stated("Title")]
    author: Annotated[str | None, Stated("Author")]
    date: Annotated[str | None, Stated("Date")]
    notes: Annotated[str | None, Stated("Notes")]
    time_unit: Annotated[str, Stated("Time unit")]
    credible: Annotated[float, Stated("Credible level", Unit.SHARE)]
    seed: Annotated[int, Diagnostic("Seed")]
    engine: Annotated[str, Stated("Engine")]
    ok: Annotated[bool, Chosen("Every check passed")]
    failed_groups: Annotated[dict[str, str], Chosen("Groups with no result")]
    shared: Annotated[_SharedByPool, Nested("Shared by the pool")]
    update: Annotated[Update, Nested("Since the earlier report")]
    spend: Annotated[Spend, Nested("Spend")]
    log: Annotated[_LogAccount, Counted("Log")]


def _record_type(name: str, base: Any, more: Mapping[str, Any]) -> Any:
    return TypedDict(name, {**base.__annotations__, **more})  # type: ignore[operator]


@cache
def _result_type(decisions: tuple[str, ...], grouped: bool) -> Any:
    listings = [DECISIONS[key] for key in decisions]
    advice = {listing.key: Annotated[listing.decision.result_type, Nested(listing.title)] for listing in listings}
    second_opinion = Annotated[_record_type("SecondOpinion", _SecondOpinion, advice), Nested("Second opinion")]  # type: ignore[valid-type]
    outcome = _record_type("Outcome", _Outcome, {**advice, "second_opinion": second_opinion})
    parts: dict[str, Any] = dict(outcome.__annotations__)
    if grouped:
        parts["groups"] = Annotated[dict[str, outcome], Nested("Groups")]  # type: ignore[valid-type]
        parts["new_group"] = Annotated[outcome, Nested("A new group")]
        parts["plan"] = Annotated[Plan, Nested("The plan")]
        parts["league"] = Annotated[League, Nested("League table")]
        for listing in listings:
            totals = listing.decision.fleet_result_types.items()
            parts |= {key: Annotated[cls, Nested(listing.title)] for key, cls in totals}
    return _record_type("Result", _Study, parts)


def result_type(stored: Mapping[str, Any]) -> Any:
    """The type of this result.json. Only the decisions that it holds are loaded."""
    groups = stored.get("groups")
    outcomes = [stored, *groups.values()] if isinstance(groups, dict) else [stored]
    decisions = tuple(key for key in DECISIONS if any(key in outcome for outcome in outcomes))
    return _result_type(decisions, bool(groups))


def result_figures(stored: Mapping[str, Any]) -> dict[Path, Figure]:
    """Every figure of a result.json, for `Comparison`."""
    return figures(stored, result_type(stored))
