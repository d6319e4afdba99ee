"""A station's measures, by the exact chain or by simulation, and what one more unit or crew would bring."""

from dataclasses import replace
from functools import partial

import numpy as np

from wearout.core.notices import Notice
from wearout.core.summary import Array, Summary
from wearout.decisions import draws
from wearout.decisions.importance.shares import importance
from wearout.decisions.standby import advice as pair_advice
from wearout.decisions.standby.advice import Addition, SimulationError, StandbyAdvice, gain_of
from wearout.decisions.standby.pair import Measures, Pair, times_chance
from wearout.decisions.standby.station import chain
from wearout.decisions.standby.station.chain import LongRun
from wearout.decisions.standby.station.simulation import (
    Simulated,
    exponential_rates,
    simulated,
    spread_of,
    wanted_error,
    with_layout,
)
from wearout.models.families.distribution import quietly
from wearout.models.posterior import Sampling
from wearout.reports.numbers import percent

_EVENTS, _EVENTS_FOR_A_COMPARISON = 6e5, 3e5
_MOST_ROUNDS = 3


def is_markov(station: Pair) -> bool:
    all_exponential = all(time.memoryless for time in (station.life, *station.stages))
    return all_exponential and chain.state_count(station.layout, station.has_expert) <= chain.MOST_STATES


def _rng(station: Pair, purpose: str) -> np.random.Generator:
    return Sampling(seed=station.seed).rng("standby", purpose, *map(str, station.layout))


def _long_run(station: Pair, events: float, rounds: int = 1) -> tuple[LongRun, Simulated | None]:
    if is_markov(station):
        return chain.long_run(station.layout, exponential_rates(station, by_stage=True)), None
    fit = simulated(station, _rng(station, "long run"), events, rounds=rounds)
    return fit.long_run(station), fit


def _mtsf(station: Pair, events: float, rounds: int = 1) -> tuple[Array, Simulated | None]:
    if is_markov(station):
        return 1 / chain.system_failure_rate(station.layout, exponential_rates(station, by_stage=True)), None
    fit = simulated(station, _rng(station, "first failure"), events, restarts=True, rounds=rounds)
    return 1 / fit.values(station)[0], fit


def _measures(station: Pair, long_run: LongRun, mtsf: Array) -> Measures:
    helped_share, crews = 1 - station.unaided, station.layout.crews
    first_repair, instruction, second_repair = (*(stage.mean() for stage in station.stages), np.zeros(1), np.zeros(1))[
        :3
    ]
    crew_time, expert_time = (
        first_repair + times_chance(helped_share, second_repair),
        times_chance(helped_share, instruction),
    )
    crews_at_work = np.fmin(long_run.repairs * crew_time, crews)
    experts_at_work, visits = np.fmin(long_run.repairs * expert_time, crews), long_run.repairs * helped_share
    costs = station.repairer_cost * crews_at_work + station.expert_cost * experts_at_work + station.visit_cost * visits
    return Measures(
        mtsf=mtsf,
        mtsf_from_repair=None,
        unavailability=long_run.unavailability,
        availability=1 - long_run.unavailability,
        output=1 - long_run.lost_output,
        repairer_busy=crews_at_work / crews,
        expert_busy=experts_at_work,
        expert_visits=visits,
        profit=station.revenue * (1 - long_run.lost_output) - costs,
        mean_repair_time=crew_time + expert_time,
    )


def _other_option(station: Pair) -> Measures:
    return _measures(
        station, _long_run(station, _EVENTS_FOR_A_COMPARISON)[0], _mtsf(station, _EVENTS_FOR_A_COMPARISON / 3)[0]
    )


def _addition(station: Pair, before: Measures, **layout: int) -> Addition:
    long_run, fit = _long_run(larger := with_layout(station, **layout), _EVENTS_FOR_A_COMPARISON, rounds=2)
    if fit is not None:  # more can only help, so any loss is the simulation's error
        long_run = long_run._replace(
            unavailability=np.minimum(long_run.unavailability, before.unavailability),
            lost_output=np.minimum(long_run.lost_output, 1 - before.output),
        )
    after, credible = _measures(larger, long_run, before.mtsf), station.credible
    return Addition(
        Summary.of(after.unavailability, credible),
        Summary.of(after.output, credible),
        gain_of(station, before, after),
        is_bound=fit is not None and fit.bound is not None,
        error=0.0 if fit is None or fit.bound is not None else fit.error,
    )


@quietly
def with_additions(advice: StandbyAdvice) -> StandbyAdvice:
    """With what one more unit would bring; and one more crew, unless every unit already has its own."""
    station, before, (units, _, crews) = advice.pair, advice.posterior, advice.pair.layout
    return replace(
        advice,
        one_more_unit=_addition(station, before, units=units + 1),
        one_more_crew=_addition(station, before, crews=crews + 1) if crews < units else None,
    )


@quietly
def unavailability(station: Pair, fit: Simulated | None) -> Array:
    """By draw. `fit` is an earlier simulation of the same station, which then serves for these draws too."""
    return (fit.long_run(station) if fit else _long_run(station, _EVENTS_FOR_A_COMPARISON)[0]).unavailability


def _simulation_warnings(error: SimulationError, values: Array) -> list[Notice]:
    if error.is_bound:
        text = (
            "The station stops too seldom to simulate, so its downtime is given as a bound. What the model leaves "
            "out, such as a common cause, will set the real figure."
        )
        return [Notice("too-rare-to-simulate", None, text)]
    if error.relative_error > max(2 * wanted_error(values), 0.05):
        text = (
            f"The simulation leaves an error of {percent(error.relative_error)} in the downtime, which the ranges do "
            "not include. Take the downtime as rough."
        )
        return [Notice("simulation-is-rough", None, text)]
    return []


@quietly
def advise(station: Pair) -> StandbyAdvice:
    station, credible = draws.aligned(station), station.credible
    long_run, fit = _long_run(station, _EVENTS, _MOST_ROUNDS)
    mtsf, first_failure_fit = _mtsf(station, _EVENTS_FOR_A_COMPARISON, _MOST_ROUNDS - 1)
    posterior = _measures(station, long_run, mtsf)
    has_spares = station.layout.units > station.layout.needed
    without_spares = _other_option(with_layout(station, units=station.layout.needed)) if has_spares else posterior
    trained = None
    if station.has_expert:
        trained = _other_option(replace(station, unaided=np.maximum(station.unaided, station.trained_unaided)))
    error, warnings = None, pair_advice.infinite_mean_warnings(station, posterior)
    if fit is not None and first_failure_fit is not None:
        error = SimulationError(
            events=fit.events + first_failure_fit.events,
            system_failures=fit.stops,
            relative_error=0.0 if fit.bound is not None else fit.error,
            mtsf_relative_error=0.0 if first_failure_fit.bound is not None else first_failure_fit.error,
            posterior_spread=spread_of(long_run.unavailability),
            is_bound=fit.bound is not None,
            mtsf_is_bound=first_failure_fit.bound is not None,
        )
        warnings += _simulation_warnings(error, long_run.unavailability)
    advice = pair_advice.advice_from(
        station, posterior, without_spares, trained, importance(station, partial(unavailability, fit=fit), credible)
    )
    if error and error.is_bound and (target := station.availability_target) and advice.availability.median < target:
        advice = replace(advice, target_probability=None)  # the bound neither meets the target nor misses it
    method = "simulation" if fit else "markov-chain"
    return with_additions(replace(advice, method=method, simulation=error, simulated=fit, warnings=tuple(warnings)))
