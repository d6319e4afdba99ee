"""What a fit finds in the histories of assets, beside their life. Each stands in result.json under `life`."""

from dataclasses import dataclass, field

from wearout.core.summary import Array, Summary


@dataclass(frozen=True)
class Trend:
    """The Crow-AMSAA power law through all failures, with no priors. MTBFs are those of one asset."""

    beta: Summary
    current_mtbf: Summary  # at the ages that the assets have reached
    cumulative_mtbf: float  # time watched over failures


@dataclass(frozen=True)
class RepairScore:
    """How well one model of repair predicts each run to a failure, when that run is left out."""

    elpd: float
    elpd_difference: float
    elpd_difference_se: float
    high_pareto_k: int
    ok: bool  # its fit passed its checks


@dataclass(frozen=True)
class Frailties:
    """Each asset's multiplier of the hazard, worst first."""

    asset: list[str]
    failures: Array
    expected: Array  # of an average asset of its age, size and conditions
    frailty: Array  # the posterior mean
    low: Array
    high: Array
    worse_probability: Array  # that its frailty is above 1


@dataclass(frozen=True, eq=False)
class HistoryFindings:
    trend: Trend | None = None
    repairs: dict[str, RepairScore] = field(default_factory=dict)  # by model of repair
    frailties: Frailties | None = None
