"""From the stays and the costs to the advice: policies chosen on the predictive matrices, then tried on each draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.data.inspections import Inspections, Stock, Whole
from wearout.decisions.renewal import deterioration, policies, programme, simulation
from wearout.decisions.renewal.advice import Details, Optimal, Periodic, Plan, Policies, RenewalAdvice, Spend
from wearout.decisions.renewal.cautions import cautions, shares
from wearout.decisions.renewal.policies import ACTIONS, Policy, Terms
from wearout.errors import InputError
from wearout.models.life import Life
from wearout.summary import Array, Band, Summary, quantiles, tails

DRAWS = 1000
_FEWEST_DRAWS = 100
_SOLVED_SHARE = 4  # every fourth draw is solved afresh, for the agreement and the spend
_WORK = 2.5e9  # entries of matrices visited in one pass over all draws: some seconds
_MAP_AGES = (10, 600)
_BATCH = 50  # draws at a time, which keeps the arrays in the processor's cache


@dataclass(frozen=True)
class RenewalInputs:
    sojourns: list[Life]
    terms: Terms
    matrices: str = "exact"
    max_period: int | None = None
    compare_periods: tuple[int, ...] = ()
    inspections: Inspections | None = None
    time_unit: str = "years"
    credible: float = 0.9
    seed: int = 0  # of the check by simulation
    warnings: tuple[str, ...] = ()
    brief: bool = False  # only what the headline needs


def _oldest(inputs: RenewalInputs) -> int:
    """The last age of the policy map: past a typical whole life, and past every asset."""
    whole_life = sum(float(np.median(life.thinned(DRAWS).quantile([0.5]))) for life in inputs.sojourns)
    oldest = np.clip(1.5 * whole_life, _MAP_AGES[0], np.clip(2 * inputs.terms.horizon, 150, _MAP_AGES[1]))
    if inputs.inspections is not None:
        oldest = max(oldest, inputs.inspections.stock.age_now.max(), inputs.inspections.sightings.age.max())
    return int(np.ceil(oldest))


def _aligned(inputs: RenewalInputs, ages: int) -> list[Life]:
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


def _batches(moves: Array) -> Iterator[Array]:
    return (np.ascontiguousarray(moves[..., start : start + _BATCH]) for start in range(0, moves.shape[-1], _BATCH))


def _joined(parts: Iterator[Array]) -> Array:
    return np.concatenate(list(parts), axis=-1)


@dataclass(frozen=True)
class _Chosen:
    """The policies, which are costed alike on the predictive matrices and on each draw's."""

    terms: Terms
    optimal: Policy
    periods: Whole
    schedules: Policy
    best: Whole  # each starting state's position in `periods`
    compared: Whole

    def costs(self, moves: Array) -> tuple[list[Array], Array]:
        """Each policy's cost shaped (starting state, draw), in a report's order, and the periodic cost by period."""
        terms, states = self.terms, len(moves)
        near = moves[:, :, : terms.horizon]

        def whole(policy: Policy) -> Array:
            return _joined(policies.cost_of(policy, part, terms) for part in _batches(near))

        def calendar(periods: Whole, schedules: Policy) -> Array:
            return _joined(policies.periodic(periods, part, terms, schedules)[1] for part in _batches(near))

        by_period = calendar(self.periods, self.schedules)
        fixed = calendar(self.compared, policies.fixed_schedules(self.compared, states, terms)).transpose(1, 0, 2)
        periodic = by_period[np.arange(states), self.best]
        return [whole(self.optimal), periodic, *fixed, whole(policies.on_failure(states, terms))], by_period

    def by_start(self) -> list[list[Policy]]:
        """Each policy from each starting state, in the same order."""
        states, shape = len(self.best), self.optimal.shape
        fixed = policies.fixed_schedules(self.compared, states, self.terms).transpose(2, 0, 1)
        return [
            [self.optimal] * states,
            [np.broadcast_to(self.schedules[:, :, place, None], shape) for place in self.best],
            *([np.broadcast_to(schedule[..., None], shape)] * states for schedule in fixed),
            [policies.on_failure(states, self.terms)] * states,
        ]

    def named(self, results: Sequence[Any]) -> Policies:
        return Policies(
            results[0], results[1], dict(zip(self.compared.tolist(), results[2:-1], strict=True)), results[-1]
        )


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
    for moves, first in zip(_batches(drawn[0]), _batches(drawn[1]), strict=True):
        now = cohorts.states_now(moves)
        agreeing += _agreement(action, cohorts.costs(now, first)) * moves.shape[-1]
        spent.append(programme.spend(cohorts, now, action, policy, moves, inputs.terms))
    draws, by_purpose = drawn[0].shape[-1], _joined(iter(spent))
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
    advice = RenewalAdvice(
        time_unit=inputs.time_unit,
        credible=credible,
        sojourns=inputs.sojourns,
        optimal=Optimal(first[:, :, 0, 0].min(axis=0).tolist()),
        terms=terms,
        matrix_kind=inputs.matrices,
    )
    if inputs.brief:
        return advice

    periods = np.arange(1, min(inputs.max_period or terms.horizon, terms.horizon) + 1)
    schedules, by_period = policies.periodic(periods, predictive, terms)
    best = by_period[..., 0].argmin(axis=1)
    chosen = _Chosen(terms, policy, periods, schedules, best, np.array(inputs.compare_periods, np.int64))
    costs = [cost[:, 0] for cost in chosen.costs(predictive)[0]]
    rng = np.random.default_rng(inputs.seed)
    checks = [simulation.check(*pair, predictive, terms, rng) for pair in zip(chosen.by_start(), costs, strict=True)]

    uncertain = lives[0].size > 1
    moves = deterioration.matrices(flow, inputs.matrices) if uncertain else predictive
    drawn_costs, drawn_by_period = chosen.costs(moves)
    solved = moves[..., :: _SOLVED_SHARE if moves.shape[-1] >= _SOLVED_SHARE * _FEWEST_DRAWS else 1]
    drawn_first = _joined(policies.optimal(part, terms, oldest)[1] for part in _batches(solved))
    action = policy[0, :, : oldest + 1]
    shown = max(oldest, terms.horizon)
    fixed = policies.periodic(periods, predictive, terms, policies.fixed_schedules(periods, len(moves), terms))[1]
    ends = tails(credible)[::2]
    details = Details(
        policy=policy,
        oldest=oldest,
        matrices=predictive[:, :, :shown, 0],
        matrix_band=np.stack([quantiles(row[:, :shown].T, ends).T for row in moves]) if uncertain else None,
        state_curves=_curves(deterioration.left_alone(moves[:, :, :shown]), credible),
        schedules=schedules[:, :, best],
        periodic_curves=[
            replace(Band.of(periods, draws.T, credible), mean=cost[:, 0])
            for draws, cost in zip(drawn_by_period, by_period, strict=True)
        ],
        fixed_curves=fixed[..., 0],
        stays=[Summary.of(life.quantile([0.5]), credible) for life in inputs.sojourns],
        draws=moves.shape[-1],
        agreement_draws=solved.shape[-1],
    )
    if inspections is not None:
        curves = _curves(flow.state_probabilities()[:, : int(np.ceil(inspections.sightings.age.max())) + 1], credible)
        details = replace(details, shares=shares(inspections.sightings, curves))
        plan, spend = _programme(inspections.stock, policy, (predictive, first), (solved, drawn_first), inputs)
        advice = replace(advice, inspections=inspections, plan=plan, spend=spend)
    listed = chosen.named([cost.tolist() for cost in costs])
    agreement = _agreement(action, drawn_first).T.tolist() if uncertain else None
    advice = replace(
        advice,
        optimal=Optimal(listed.optimal, np.array(ACTIONS)[action.T].tolist(), agreement),
        periodic=Periodic(periods[best].tolist(), listed.periodic),
        fixed_period=listed.fixed_period,
        replace_on_failure=listed.replace_on_failure,
        state_probabilities=deterioration.left_alone(predictive[:, :, :shown])[..., 0].T,
        bands=chosen.named([[Summary.of(start, credible) for start in cost] for cost in drawn_costs]),
        simulation=chosen.named(checks),
        details=details,
    )
    return replace(advice, warnings=(*inputs.warnings, *cautions(advice)))
