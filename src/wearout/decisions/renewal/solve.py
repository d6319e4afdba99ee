"""From the stays and the costs to the advice: policies chosen on the predictive matrices, then tried on each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array, Band, Summary, quantiles, tails
from wearout.data.inspections.sightings import Inspections, Stock
from wearout.decisions.renewal import deterioration, policies, programme, simulation
from wearout.decisions.renewal.advice import Details, Optimal, Periodic, Plan, RenewalAdvice, Spend
from wearout.decisions.renewal.cautions import cautions, compared
from wearout.decisions.renewal.comparison import Chosen, batches, by_batch
from wearout.decisions.renewal.policies import ACTIONS, Economics, Policy
from wearout.models.families.distribution import Distribution

DRAWS = 1000
_FEWEST_DRAWS = 100
_SOLVED_SHARE = 4  # every fourth draw is solved afresh, for the agreement and the spend
_WORK = 2.5e9  # entries of matrices visited in one pass over all draws: some seconds
_MAP_AGES = (10, 600)


@dataclass(frozen=True)
class RenewalInputs:
    sojourns: Sequence[Distribution]
    terms: Economics
    matrices: str = "exact"
    max_period: int | None = None
    compare_periods: tuple[int, ...] = ()
    inspections: Inspections | None = None
    time_unit: str = "years"
    credible: float = 0.9
    seed: int = 0  # of the check by simulation
    warnings: tuple[Notice, ...] = ()
    brief: bool = False  # only what the headline needs


def _oldest(inputs: RenewalInputs) -> int:
    """The last age of the policy map: past a typical whole life, and past every asset."""
    whole_life = sum(float(np.median(life.thinned(DRAWS).quantile([0.5]))) for life in inputs.sojourns)
    oldest = np.clip(1.5 * whole_life, _MAP_AGES[0], np.clip(2 * inputs.terms.horizon, 150, _MAP_AGES[1]))
    if inputs.inspections is not None:
        oldest = max(oldest, inputs.inspections.stock.age_now.max(), inputs.inspections.sightings.age.max())
    return int(np.ceil(oldest))


def _aligned(inputs: RenewalInputs, ages: int) -> list[Distribution]:
    """The stays with one number of draws, as many as a problem of this size can afford."""
    size, states = max(life.size for life in inputs.sojourns), len(inputs.sojourns) + 1
    affordable = _WORK / (states**2 * ages * max(inputs.terms.horizon, 100))
    count = min(size, int(np.clip(affordable, _FEWEST_DRAWS, DRAWS)))
    if count > 10 * affordable:
        raise InputError(
            f"renewal: {states} states over {inputs.terms.horizon:,} periods, at ages up to {ages:,}, is too large to "
            "solve. Merge states, shorten the horizon or use a longer time_unit."
        )
    return [life.take(np.arange(count) * max(life.size, count) // count) for life in inputs.sojourns]


def _agreement(action: Policy, costs: Array) -> Array:
    """The share of draws, on the last axis of `costs`, whose own best action is this one."""
    return (policies.cheapest(*costs) == action[..., None]).mean(axis=-1)


def _programme(
    stock: Stock, policy: Policy, predictive: tuple[Array, Array], drawn: tuple[Array, Array], inputs: RenewalInputs
) -> tuple[Plan, Spend]:
    """`predictive` and `drawn` each hold matrices, and the costs after each first action on them."""
    cohorts = programme.Cohorts.of(stock)
    chance = cohorts.states_now(predictive[0])
    action, saving = programme.urgency(cohorts.costs(chance, predictive[1])[..., 0])
    agreeing, spent = np.zeros(len(action)), []
    for moves, first in zip(batches(drawn[0]), batches(drawn[1]), strict=True):
        now = cohorts.states_now(moves)
        agreeing += _agreement(action, cohorts.costs(now, first)) * moves.shape[-1]
        spent.append(programme.spend(cohorts, now, action, policy, moves, inputs.terms))
    draws, by_purpose = drawn[0].shape[-1], np.concatenate(spent, axis=-1)
    order = np.lexsort((-stock.age_now, -saving[cohorts.of_asset]))
    cohort = cohorts.of_asset[order]
    plan = Plan(
        asset=stock.asset[order],
        action=np.array(ACTIONS)[action[cohort]],
        saving=saving[cohort],
        agreement=agreeing[cohort] / draws if draws > 1 else None,
        grade=stock.grade[order],
        state=stock.state[order] + 1,
        age=stock.age_now[order],
        since_inspection=(stock.age_now - stock.age_seen)[order],
        failure_probability=chance[-1, cohort, 0],
    )
    rehabilitation, replacement, failure = by_purpose.mean(axis=-1)
    total = [Summary.of(epoch, inputs.credible) for epoch in by_purpose.sum(axis=0)]
    return plan, Spend(rehabilitation, replacement, failure, total)


def _curves(probabilities: Array, credible: float) -> list[Band]:
    return [Band.of(np.arange(len(state)), state.T, credible) for state in probabilities]


def advise(inputs: RenewalInputs) -> RenewalAdvice:
    """Solve, cost and check every policy."""
    terms, credible, inspections = inputs.terms, inputs.credible, inputs.inspections
    oldest = _oldest(inputs)
    lives = _aligned(inputs, oldest + terms.horizon)
    steps = deterioration.steps_for(lives, oldest + terms.horizon)
    flow = deterioration.flows(lives, terms.horizon + (0 if inputs.brief else oldest), steps)
    predictive = deterioration.matrices(flow.predictive(), inputs.matrices)
    policy, first = policies.optimal(predictive, terms, 0 if inputs.brief else oldest)
    uncertain = lives[0].size > 1
    moves = deterioration.matrices(flow, inputs.matrices) if uncertain else predictive
    advice = partial(
        RenewalAdvice,
        time_unit=inputs.time_unit,
        credible=credible,
        sojourns=list(inputs.sojourns),
        terms=terms,
        matrix_kind=inputs.matrices,
    )
    if inputs.brief:
        cost = by_batch(lambda part: policies.cost_of(policy, part, terms), moves)
        return advice(optimal=Optimal(cost.mean(axis=-1).tolist()))

    chosen = Chosen.on(predictive, policy, terms, inputs.max_period, inputs.compare_periods)
    rng = np.random.default_rng(inputs.seed)
    checks = [
        simulation.check(starts, cost[:, 0], predictive, terms, rng)
        for starts, cost in zip(chosen.by_start(), chosen.costs(predictive), strict=True)
    ]
    costs = chosen.costs(moves)
    periodic, fixed = chosen.by_period(moves)
    solved = moves[..., :: _SOLVED_SHARE if moves.shape[-1] >= _SOLVED_SHARE * _FEWEST_DRAWS else 1]
    drawn_first = by_batch(lambda part: policies.optimal(part, terms, oldest)[1], solved)
    action = policy[0, :, : oldest + 1]
    shown = max(oldest, terms.horizon)
    ends = tails(credible)[::2]
    details = Details(
        policy=policy,
        oldest=oldest,
        matrices=predictive[:, :, :shown, 0],
        matrix_band=np.stack([quantiles(row[:, :shown].T, ends).T for row in moves]) if uncertain else None,
        state_curves=_curves(deterioration.left_alone(moves[:, :, :shown]), credible),
        schedules=chosen.schedules[:, :, chosen.best],
        periodic_curves=[Band.of(chosen.periods, draws.T, credible) for draws in periodic],
        fixed_curves=fixed.mean(axis=-1),
        stays=[Summary.of(life.quantile([0.5]), credible) for life in inputs.sojourns],
        draws=moves.shape[-1],
        agreement_draws=solved.shape[-1],
    )
    plan = spend = None
    if inspections is not None:
        curves = _curves(flow.state_probabilities()[:, : int(np.ceil(inspections.sightings.age.max())) + 1], credible)
        details = replace(details, comparison=compared(inspections.sightings, curves))
        plan, spend = _programme(inspections.stock, policy, (predictive, first), (solved, drawn_first), inputs)
    listed = chosen.named([cost.mean(axis=-1).tolist() for cost in costs])
    agreement = _agreement(action, drawn_first).T.tolist() if uncertain else None
    result = advice(
        optimal=Optimal(listed.optimal, np.array(ACTIONS)[action.T].tolist(), agreement),
        periodic=Periodic(chosen.periods[chosen.best].tolist(), listed.periodic),
        fixed_period=listed.fixed_period,
        replace_on_failure=listed.replace_on_failure,
        state_probabilities=deterioration.left_alone(predictive[:, :, :shown])[..., 0].T,
        bands=chosen.named([[Summary.of(start, credible) for start in cost] for cost in costs]),
        simulation=chosen.named(checks),
        inspections=inspections,
        plan=plan,
        spend=spend,
        details=details,
    )
    return replace(result, warnings=(*inputs.warnings, *cautions(result)))
