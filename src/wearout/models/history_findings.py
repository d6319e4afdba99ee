"""Findings from asset histories: trend, repair models and frailties. Each is under `life` in result.json."""

from dataclasses import dataclass, field
from typing import Annotated

from wearout.core.results.fields import Counted, Diagnostic, Estimated, Naming, Unit
from wearout.core.summary import Array, Summary


@dataclass(frozen=True)
class Trend:
    """The Crow-AMSAA power law through all failures, with no priors. MTBFs are those of one asset."""

    beta: Annotated[Summary, Estimated("Crow-AMSAA shape")]
    current_mtbf: Annotated[Summary, Estimated("Current MTBF", Unit.TIME)]  # at the ages that the assets have reached
    cumulative_mtbf: Annotated[float, Counted("Cumulative MTBF", Unit.TIME)]  # time observed / failures


@dataclass(frozen=True)
class RepairScore:
    """How well one model of repair predicts each run to a failure, when that run is left out."""

    elpd: Annotated[float, Estimated("Expected log predictive density")]
    elpd_difference: Annotated[float, Estimated("Difference from the best model")]
    elpd_difference_se: Annotated[float, Estimated("Standard error of that difference")]
    high_pareto_k: Annotated[int, Diagnostic("Runs with unreliable importance weights")]
    ok: Annotated[bool, Diagnostic("Its fit passed its checks")]


@dataclass(frozen=True)
class Frailties:
    """Each asset's multiplier of the hazard, worst first."""

    asset: Annotated[list[str], Naming("Asset")]
    failures: Annotated[Array, Counted("Failures", Unit.NUMBER)]
    expected: Annotated[Array, Estimated("Failures expected")]  # of an average asset of its age, size and conditions
    frailty: Annotated[Array, Estimated("Mean frailty")]
    low: Annotated[Array, Estimated("Low end of the frailty")]
    high: Annotated[Array, Estimated("High end of the frailty")]
    worse_probability: Annotated[Array, Estimated("Chance that its frailty is above 1", Unit.SHARE)]


@dataclass(frozen=True, eq=False)
class HistoryFindings:
    trend: Trend | None = None
    repairs: dict[str, RepairScore] = field(default_factory=dict)  # by model of repair
    frailties: Frailties | None = None
