"""A life's part of result.json."""

from typing import Annotated, Any, TypedDict

from wearout.core.results.fields import Chosen, Counted, Diagnostic, Estimated, Nested, Stated, Unit
from wearout.core.summary import Summary
from wearout.models.fitted import FamilyScore
from wearout.models.history_findings import Frailties, RepairScore, Trend


class LifeTotals(TypedDict):
    units: Annotated[int, Counted("Assets", Unit.NUMBER)]
    failures: Annotated[int, Counted("Failures", Unit.NUMBER)]
    exposure: Annotated[float, Counted("Time at risk", Unit.TIME)]
    skipped: Annotated[int, Counted("Rows skipped", Unit.NUMBER)]


class BorrowedRecord(TypedDict):
    weight: Annotated[float, Estimated("Chance that the source applies here", Unit.SHARE)]
    source: Annotated[str, Stated("Source")]
    trust: Annotated[float, Stated("The same chance before the log", Unit.SHARE)]


class LifeRecord(TypedDict, total=False):
    family: Annotated[str, Chosen("Family")]
    data: Annotated[LifeTotals, Nested("Data")]
    parameters: Annotated[dict[str, Summary], Estimated("Parameters")]
    priors: Annotated[dict[str, str], Stated("Priors")]
    default_priors: Annotated[list[str], Stated("Parameters with a default prior")]
    borrowed: Annotated[BorrowedRecord, Nested("Borrowed knowledge")]
    b10: Annotated[Summary, Estimated("B10 life", Unit.TIME)]
    mean_life: Annotated[Summary, Estimated("Mean life", Unit.TIME)]
    wear_out_probability: Annotated[float, Estimated("Chance that the hazard rises", Unit.SHARE)]
    diagnostics: Annotated[dict[str, Any], Diagnostic("Convergence")]
    exact_check: Annotated[dict[str, Any], Diagnostic("Check against the exact posterior")]
    predictive_check: Annotated[dict[str, Any] | None, Diagnostic("Predictive check")]
    conditions: Annotated[dict[str, Any], Stated("Operating conditions")]
    effects: Annotated[dict[str, Summary], Estimated("Effects of covariates")]
    failing_share: Annotated[Summary, Estimated("Share of assets that ever fail", Unit.PROBABILITY)]
    modes: Annotated[dict[str, "LifeRecord"], Nested("Failure modes")]
    families: Annotated[dict[str, "LifeRecord"], Nested("Families")]
    comparison: Annotated[dict[str, FamilyScore], Nested("Comparison of families")]
    alpha_prior_time_unit: Annotated[float, Counted("Unit of age in the default prior", Unit.TIME)]
    kijima: Annotated[int, Stated("Kijima type")]
    typical_size: Annotated[float, Counted("Median size")]
    trend: Annotated[Trend, Nested("Trend")]
    repairs_compared: Annotated[dict[str, RepairScore], Nested("Models of repair")]
    assets: Annotated[Frailties, Nested("Frailty of each asset")]
