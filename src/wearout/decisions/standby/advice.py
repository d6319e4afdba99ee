"""The result of a standby decision, and the function that computes it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from wearout.core.notices import Notice
from wearout.core.results.fields import Chosen, Diagnostic, Estimated, Nested, Stated, Unit
from wearout.core.summary import NOT_STORED, Array, Band, Summary
from wearout.decisions import draws
from wearout.decisions.advice import Advice
from wearout.decisions.importance.shares import Influence, importance
from wearout.decisions.standby.overrun import Overrun
from wearout.decisions.standby.pair import Measures, Pair, evaluate, measures, pair_overruns
from wearout.decisions.standby.spec import STAGES
from wearout.models.families.distribution import Distribution
from wearout.reports.page import Headline

_SWEEP_DRAWS = 250
_UNAIDED_IN_THE_PAPER = (0.25, 0.5, 0.75)


@dataclass(frozen=True)
class Option:
    """The main measures for one way to run the plant: without the spare, with it, or after training."""

    mtsf: Annotated[Summary, Estimated("Mean time to system failure", Unit.TIME)]
    availability: Annotated[Summary, Estimated("Availability", Unit.PROBABILITY)]
    unavailability: Annotated[Summary, Estimated("Unavailability", Unit.PROBABILITY)]
    profit: Annotated[Summary, Estimated("Profit", Unit.COST_RATE)]
    target_probability: Annotated[float | None, Estimated("Chance of meeting the target", Unit.SHARE)]


@dataclass(frozen=True)
class Gain:
    """What a change is worth, from the difference in each draw, before the cost of making the change."""

    availability: Annotated[Summary, Estimated("Gain in availability", Unit.PROBABILITY)]
    profit: Annotated[Summary, Estimated("Gain in profit", Unit.COST_RATE)]


@dataclass(frozen=True)
class Addition:
    """The station with one more unit, or one more crew."""

    unavailability: Annotated[Summary, Estimated("Unavailability", Unit.PROBABILITY)]
    output: Annotated[Summary, Estimated("Output", Unit.PROBABILITY)]
    gain: Annotated[Gain, Nested("What it brings")]
    is_bound: Annotated[bool, Diagnostic("The unavailability is an upper bound")]
    error: Annotated[float, Diagnostic("Relative error of the simulation")]


@dataclass(frozen=True)
class SimulationError:
    """How far a simulation can be trusted. Errors are standard errors of one draw's value, as shares of it."""

    events: int
    system_failures: int
    relative_error: float  # of the unavailability
    mtsf_relative_error: float
    posterior_spread: float  # the standard deviation of the unavailability's logarithm, to set the error against
    is_bound: bool  # too few system failures were seen: the unavailability and the output are bounds
    mtsf_is_bound: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class StandbyAdvice(Advice):
    """How a duty asset with a cold spare, or a station of several, performs in the long run.

    Times are in `time_unit`, and visits and profit are per `time_unit`.

    Attributes
    ----------
    mtsf, mtsf_from_repair : Summary
        The mean time to system failure: from all assets being good, and from when a pair's spare takes over (None
        for a station).
    availability, unavailability : Summary
        The shares of time for which the system is up and down.
    output : Summary
        The mean share of the `needed` units that run.
    repairer_busy, expert_busy : Summary
        The share of time for which a crew works, and the mean number of experts at work.
    expert_visits, profit : Summary
        The expert's visits and the profit, per time unit.
    mean_repair_time : Summary
        The mean time to restore an asset, including the expert's stages.
    target_probability : float or None
        The posterior probability that the availability meets `availability_target`.
    single_unit, trained : Option
        The main measures without the spare, and after training (None if there is no expert).
    spare_gain, training_gain : Gain
        What the spare and the training add to availability and profit (the latter None if there is no expert).
    one_more_unit, one_more_crew : Addition or None
        The `unavailability`, `output` and `gain` with each. For a pair, only if `units` or `crews` is stated.
    method : {"closed-form", "markov-chain", "simulation"}
    simulation : SimulationError or None
        The simulation's own `relative_error`, and whether the unavailability `is_bound`.
    importance : list of Influence
        The uncertain inputs, by their share of the uncertainty in the unavailability.

    See Also
    --------
    wearout.standby : Returns this result, and has an example.
    """

    # Mean time to system failure, from both units good.
    mtsf: Annotated[Summary, Estimated("Mean time to system failure", Unit.TIME)]
    mtsf_from_repair: Annotated[
        Summary | None, Estimated("Mean time to system failure, from when the spare takes over", Unit.TIME)
    ]
    availability: Annotated[Summary, Estimated("Availability", Unit.PROBABILITY)]
    unavailability: Annotated[Summary, Estimated("Unavailability", Unit.PROBABILITY)]
    repairer_busy: Annotated[Summary, Estimated("Share of time that the repairer works", Unit.PROBABILITY)]
    expert_busy: Annotated[Summary, Estimated("Share of time that the expert works", Unit.PROBABILITY)]
    expert_visits: Annotated[Summary, Estimated("Visits of the expert", Unit.RATE)]
    profit: Annotated[Summary, Estimated("Profit", Unit.COST_RATE)]
    unaided: Annotated[Summary, Estimated("Share of repairs without the expert", Unit.PROBABILITY)]
    # The mean time to restore an asset, including the expert's stages.
    mean_repair_time: Annotated[Summary, Estimated("Mean repair time", Unit.TIME)]
    infinite_repair_probability: Annotated[float, Estimated("Chance that the mean repair time is infinite", Unit.SHARE)]
    availability_target: Annotated[float | None, Stated("Target availability", Unit.PROBABILITY)]
    target_probability: Annotated[float | None, Estimated("Chance of meeting the target", Unit.SHARE)]
    single_unit: Annotated[Option, Nested("Without the spare")]
    spare_gain: Annotated[Gain, Nested("What the spare brings")]
    # This and the next two fields are None if there is no expert.
    trained_unaided: Annotated[float | None, Stated("Share of unaided repairs after training", Unit.PROBABILITY)]
    trained: Annotated[Option | None, Nested("After training")]
    training_gain: Annotated[Gain | None, Nested("What training brings")]
    importance: Annotated[list[Influence], Nested("What drives the uncertainty of unavailability")]
    output: Annotated[Summary, Estimated("Output", Unit.PROBABILITY)]
    units: Annotated[int, Stated("Units", Unit.NUMBER)]
    needed: Annotated[int, Stated("Units needed", Unit.NUMBER)]
    crews: Annotated[int, Stated("Crews", Unit.NUMBER)]
    start_failure: Annotated[Summary, Estimated("Chance of failing to start", Unit.PROBABILITY)]
    method: Annotated[str, Chosen("Method")] = "closed-form"
    simulation: Annotated[SimulationError | None, Diagnostic("The simulation's own error")] = None
    one_more_unit: Annotated[Addition | None, Nested("With one more unit")] = None
    one_more_crew: Annotated[Addition | None, Nested("With one more crew")] = None
    pair: Pair = field(metadata=NOT_STORED)
    posterior: Measures = field(metadata=NOT_STORED)  # the draws of every measure
    overrun: tuple[Overrun, Overrun] | None = field(default=None, metadata=NOT_STORED)  # only for a pair
    simulated: Any = field(default=None, metadata=NOT_STORED)  # only for a station that is simulated

    @property
    def headline(self) -> Headline:
        return headline(self.unavailability.median)

    # The properties below are computed on first use. Only the report needs them, and reruns for groups or other priors
    # skip it.

    @cached_property
    def sweep(self) -> dict[float, Band]:
        """For several values of `unaided`, MTSF against the failure rate, which is 1 over the mean life."""
        pair = replace(self.pair, unaided=np.ones(1))
        if not (has_finite_mean := np.isfinite(pair.life.mean())).any():
            return {}
        if not has_finite_mean.all():
            pair = draws.select_draws(pair, np.flatnonzero(has_finite_mean))
        pair = draws.thinned(pair, _SWEEP_DRAWS)
        rates = np.geomspace(0.2, 5, 9) / np.median(pair.life.mean())
        overruns = pair_overruns(pair, 1 / rates)

        def band(unaided: float) -> Band:
            with np.errstate(divide="ignore", over="ignore"):
                chances = [
                    unaided * alone.probability + (1 - unaided) * helped.probability for alone, helped in overruns
                ]
                return Band.of(rates, (1 + 1 / np.column_stack(chances)) / rates, self.credible)

        return {unaided: band(unaided) for unaided in (_UNAIDED_IN_THE_PAPER if pair.has_expert else (1.0,))}

    @cached_property
    def training_curve(self) -> list[tuple[float, Option, Gain]]:
        """The measures and the gain at even steps of `unaided`, from its present value up to 1."""
        if self.trained is None or self.overrun is None or self.unaided.median == 1:
            return []
        levels = [step / 20 for step in range(1, 21) if step / 20 > self.unaided.median + 0.01 or step == 20]
        levels = levels[::-2][::-1] if len(levels) > 6 else levels
        trained_measures = [_measures_after_training(self.pair, level, self.overrun) for level in levels]
        return [
            (level, option_of(self.pair, after), gain_of(self.pair, self.posterior, after))
            for level, after in zip(levels, trained_measures, strict=True)
        ]


def headline(unavailability: float) -> Headline:
    # The headline is the unavailability, because availabilities such as 99.9% and 99.99% look alike although their
    # downtimes differ tenfold.
    return Headline("Time down", 100 * unavailability, "per cent of the time")


def option_of(pair: Pair, posterior: Measures) -> Option:
    target = pair.availability_target
    measure_names = ("mtsf", "availability", "unavailability", "profit")
    return Option(
        **{name: Summary.of(getattr(posterior, name), pair.credible) for name in measure_names},
        target_probability=None if target is None else float(np.mean(posterior.availability >= target)),
    )


def gain_of(pair: Pair, before: Measures, after: Measures) -> Gain:
    uptime = before.unavailability - after.unavailability
    return Gain(Summary.of(uptime, pair.credible), Summary.of(after.profit - before.profit, pair.credible))


def _measures_after_training(pair: Pair, level: float, overrun: tuple[Overrun, Overrun]) -> Measures:
    # In a draw where the repairer is already better than that level, training changes nothing.
    return measures(pair, np.maximum(pair.unaided, level), overrun)


def _share_of_draws(mask: Array) -> str:
    if mask.size == 1:
        return "for these parameters"
    return f"in {np.count_nonzero(mask):,} of {mask.size:,} draws"


def _has_infinite_mean(stage: Distribution | None) -> bool:
    return stage is not None and bool(np.isinf(stage.mean()).any())


def infinite_mean_warnings(pair: Pair, posterior: Measures) -> list[Notice]:
    warnings = []
    if (is_infinite := np.isinf(posterior.mean_repair_time)).any():
        warnings.append(
            Notice(
                "infinite-mean-repair",
                "family",
                f"The mean repair time is infinite {_share_of_draws(is_infinite)}: the tail of a repair stage is that "
                "heavy. The long-run availability is then 0, and is counted so in every figure here. If no repair can "
                "drag on without end, choose a family with a lighter tail, or a prior that keeps a log-logistic shape "
                "above 1.",
                table=f"standby.{next((key for key in STAGES if _has_infinite_mean(getattr(pair, key))), STAGES[0])}",
            )
        )
    if (is_infinite := np.isinf(pair.life.mean())).any():
        warnings.append(
            Notice(
                "infinite-mean-life",
                "family",
                f"The unit's mean life is infinite {_share_of_draws(is_infinite)}, so MTSF is too, and the long-run "
                "availability is 1 however often units fail young. Choose a family with a lighter tail.",
            )
        )
    elif (is_infinite := np.isinf(posterior.mtsf)).any():
        warnings.append(
            Notice(
                "infinite-mtsf",
                None,
                f"MTSF is infinite {_share_of_draws(is_infinite)}: a repair never outlasts a life, or too rarely to "
                "compute. What the model leaves out, such as a spare that fails to start, then decides how often the "
                "system stops.",
            )
        )
    return warnings


def advice_from(
    pair: Pair, posterior: Measures, without_spare: Measures, trained: Measures | None, influences: list[Influence]
) -> StandbyAdvice:
    """The summaries of a pair's or a station's measures."""
    summaries: dict[str, Any] = {
        name: None if values is None else Summary.of(values, pair.credible) for name, values in vars(posterior).items()
    }
    return StandbyAdvice(
        time_unit=pair.time_unit,
        credible=pair.credible,
        warnings=tuple(infinite_mean_warnings(pair, posterior)),
        **summaries,
        unaided=Summary.of(pair.unaided, pair.credible),
        infinite_repair_probability=float(np.isinf(posterior.mean_repair_time).mean()),
        availability_target=pair.availability_target,
        target_probability=option_of(pair, posterior).target_probability,
        single_unit=option_of(pair, without_spare),
        spare_gain=gain_of(pair, without_spare, posterior),
        trained_unaided=pair.trained_unaided if trained else None,
        trained=option_of(pair, trained) if trained else None,
        training_gain=gain_of(pair, posterior, trained) if trained else None,
        importance=influences,
        units=pair.layout.units,
        needed=pair.layout.needed,
        crews=pair.layout.crews,
        start_failure=Summary.of(pair.start_failure, pair.credible),
        pair=pair,
        posterior=posterior,
    )


def advise(pair: Pair) -> StandbyAdvice:
    """The advice on a pair, by the closed forms."""
    pair = draws.aligned(pair)
    overrun = pair_overruns(pair)[0]
    advice = advice_from(
        pair,
        measures(pair, pair.unaided, overrun),
        measures(pair, pair.unaided, None),
        _measures_after_training(pair, pair.trained_unaided, overrun) if pair.has_expert else None,
        importance(pair, lambda varied_pair: evaluate(varied_pair).unavailability, pair.credible),
    )
    return replace(advice, overrun=overrun)
