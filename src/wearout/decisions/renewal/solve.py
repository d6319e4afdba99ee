"""Solves a renewal study: chooses policies on the posterior predictive, then costs them on each posterior draw."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array, Band, Summary, quantiles, tails
from wearout.data.inspections.sightings import Stock
from wearout.decisions.renewal import deterioration, policies, wear
from wearout.decisions.renewal.advice import PeriodicPolicy, RenewalAdvice, ReportDetails, ThresholdPolicy
from wearout.decisions.renewal.beliefs import Beliefs
from wearout.decisions.renewal.chain import Chain, Slots, build_chain
from wearout.decisions.renewal.checks import renewal_warnings, state_shares
from wearout.decisions.renewal.comparison import ComparedPolicies
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.policy_maps import by_age_and_stay, optimal_policy_result
from wearout.decisions.renewal.programme import Programme, assets_needing_work, best_programme
from wearout.decisions.renewal.simulation import Simulation
from wearout.decisions.renewal.terms import ACTIONS
from wearout.decisions.renewal.work import plan_work
from wearout.models.families.distribution import Distribution

_MAX_DRAWS, _MAX_DRAWS_IN_A_GROUP = 1000, 400
_MIN_DRAWS = 100
_SOLVE_EVERY = 4  # every fourth draw gets its own optimal policy, used for the draws' agreement and the spend
_MAX_OPERATIONS = 2.5e9  # caps the matrix entries read in one pass over all draws (some seconds of work)
_MAX_ENTRIES_UNCERTAIN, _MAX_ENTRIES_KNOWN = 1.2e6, 3e7  # nodes × epochs, for uncertain stays and for known ones
_MAP_AGE_LIMITS = (10, 600)


def _oldest_age(inputs: RenewalInputs) -> int:
    """The oldest age in the table of best actions: beyond both a typical whole life and the oldest asset."""
    whole_life = sum(float(np.median(life.thinned(_MAX_DRAWS).quantile([0.5]))) for life in inputs.sojourns)
    oldest = np.clip(1.5 * whole_life, _MAP_AGE_LIMITS[0], np.clip(2 * inputs.terms.horizon, 150, _MAP_AGE_LIMITS[1]))
    if (inspections := inputs.inspections) is not None:
        oldest = max(inspections.stock.age_now.max(initial=oldest), inspections.sightings.age.max())
    return int(np.ceil(oldest))


def _aligned_sojourns(inputs: RenewalInputs, ages: int) -> list[Distribution]:
    """The sojourns, all with the same number of draws: as many as a problem of this size can afford."""
    most_draws = max(life.size for life in inputs.sojourns)
    states = len(inputs.sojourns) + 1
    affordable_draws = _MAX_OPERATIONS / (states**2 * ages * max(inputs.terms.horizon, 100))
    draw_count = min(
        most_draws,
        int(np.clip(affordable_draws, _MIN_DRAWS, _MAX_DRAWS_IN_A_GROUP if inputs.whole_file else _MAX_DRAWS)),
    )
    if draw_count > 10 * affordable_draws:
        raise InputError(
            f"renewal: {states} states over {inputs.terms.horizon:,} periods, at ages up to {ages:,}, is too large to "
            "solve. Merge states, shorten the horizon or use a longer time_unit."
        )
    return [life.take(np.arange(draw_count) * max(life.size, draw_count) // draw_count) for life in inputs.sojourns]


@dataclass(frozen=True)
class _AgeMatrices:
    """Transition matrices by age, which describe assets that are left alone."""

    flow: deterioration.StateFlows
    predictive: Array  # matrices shaped (from, to, age, draw)
    drawn: Array

    @classmethod
    def of(cls, lives: list[Distribution], ages: int, steps: int, kind: str) -> "_AgeMatrices":
        flow = deterioration.flows(lives, ages, steps)
        predictive = deterioration.matrices(flow.predictive(), kind)
        return cls(flow, predictive, deterioration.matrices(flow, kind) if lives[0].size > 1 else predictive)


def _chain_and_draws(
    inputs: RenewalInputs,
    lives: list[Distribution],
    ages: int,
    age_matrices: _AgeMatrices | None,
    size_factor: float = 1.0,
) -> tuple[Chain, wear.Wear]:
    """The Markov chain with posterior predictive transition probabilities, and each draw's own probabilities.

    They depend on age if `age_matrices` is given, and otherwise on the stay. `size_factor` scales the node limit.
    """
    predictive_wear, wear_by_draw = (
        map(wear.by_age, (age_matrices.predictive, age_matrices.drawn)) if age_matrices else wear.by_stay(lives, ages)
    )
    max_entries = _MAX_ENTRIES_KNOWN if wear_by_draw.lanes == 1 else _MAX_ENTRIES_UNCERTAIN
    max_nodes = size_factor * max_entries / inputs.terms.horizon
    return build_chain(predictive_wear, ages, max_nodes, rehabilitation=inputs.terms.can_rehabilitate), wear_by_draw


def _chain_from_inputs(inputs: RenewalInputs, size_factor: float) -> tuple[Chain, wear.Wear]:
    terms, age_matrices = inputs.typical_terms, None
    ages = _oldest_age(inputs) + terms.horizon
    lives = _aligned_sojourns(inputs, ages)
    if inputs.matrices != "stays":
        age_matrices = _AgeMatrices.of(
            lives, terms.horizon, deterioration.steps_per_period(lives, ages), inputs.matrices
        )
    return _chain_and_draws(inputs, lives, ages, age_matrices, size_factor)


def first_work(inputs: RenewalInputs) -> policies.FirstWork | None:
    """Only the optimal policy's usual first work on a typical asset, which is quicker than `advise`."""
    chain = _chain_from_inputs(inputs, size_factor=1.0)[0]
    return policies.first_work(policies.optimal(chain, inputs.typical_terms)[0], chain)


def _stock_on_chain(inputs: RenewalInputs) -> tuple[Stock, Beliefs, Chain]:
    assert inputs.inspections is not None
    chain, stock = _chain_from_inputs(inputs, size_factor=1.0)[0], inputs.inspections.stock
    slots = Slots.of(chain.wear, _oldest_age(inputs) + inputs.terms.horizon)
    misgrading = 0.0 if inputs.misgrading is None else float(np.mean(inputs.misgrading))
    return stock, Beliefs.of(stock, slots, chain.wear, misgrading), chain


def work_needed(inputs: RenewalInputs) -> int:
    """Only the number of inspected assets that need work now, whatever the budget."""
    return assets_needing_work(*_stock_on_chain(inputs), inputs.terms)


def predictive_programme(inputs: RenewalInputs) -> Programme | None:
    """The stock's actions with no limit on spending, and nothing by draw. None if no inspected asset is in service."""
    if inputs.inspections is None or not len(inputs.inspections.stock.asset):
        return None
    stock, beliefs, chain = _stock_on_chain(inputs)
    return best_programme(stock, beliefs, chain, chain.wear, inputs.terms, {})


def least_cost(inputs: RenewalInputs) -> float:
    """Only the optimal policy's cost for a new asset. For speed it may use a coarser chain than `advise`."""
    (chain, wear_by_draw), terms = _chain_from_inputs(inputs, size_factor=0.25), inputs.typical_terms
    return float(policies.policy_cost(policies.optimal(chain, terms)[0], chain, wear_by_draw, terms)[0].mean())


def _state_curves(probabilities: Array, credible: float) -> list[Band]:
    return [Band.of(np.arange(len(state)), state.T, credible) for state in probabilities]


def _with_work_list(
    advice: RenewalAdvice, inputs: RenewalInputs, candidates: ComparedPolicies, solved_draws: wear.Wear, ahead: Array
) -> RenewalAdvice:
    """The advice with the work list, spend and budget of the inspected assets."""
    inspections, details, chain = inputs.inspections, advice.details, candidates.chain
    assert inspections is not None and details is not None
    if not len(inspections.stock.asset):  # every asset of this group has been rebuilt into another group
        return advice
    beliefs = Beliefs.of(
        inspections.stock, candidates.slots, chain.wear, advice.misgrading.mean if advice.misgrading else 0.0
    )
    stock_programme = best_programme(
        inspections.stock, beliefs, chain, solved_draws, inputs.terms, {inputs.consequence: ahead}
    )
    if inputs.whole_file is not None:
        advice = replace(advice, details=replace(details, programme=stock_programme))
        if inputs.budget is not None:  # only the whole network has a work list
            return advice
    work = plan_work({"": stock_programme}, inputs.terms, inputs.budget, inputs.time_unit, inputs.credible, inputs.seed)
    return replace(advice, plan=work.plan, spend=work.spend, budget=work.budget, warnings=work.warnings)


def advise(inputs: RenewalInputs) -> RenewalAdvice:
    """Solve, cost and check every policy."""
    terms = inputs.typical_terms
    credible = inputs.credible
    inspections = inputs.inspections
    oldest = _oldest_age(inputs)
    ages, ages_shown, by_stay = oldest + terms.horizon, max(oldest, terms.horizon), inputs.matrices == "stays"
    lives = _aligned_sojourns(inputs, ages)
    kind = "exact" if by_stay else inputs.matrices
    age_matrices = _AgeMatrices.of(
        lives, ages_shown if by_stay else ages, deterioration.steps_per_period(lives, ages), kind
    )
    chain, wear_by_draw = _chain_and_draws(inputs, lives, ages, None if by_stay else age_matrices)
    slots, (policy, ahead) = Slots.of(chain.wear, ages), policies.optimal(chain, terms, oldest)
    candidates = ComparedPolicies.choose(chain, slots, policy, terms, inputs.max_period, inputs.compare_periods)
    costs = candidates.costs(wear_by_draw)
    simulation = Simulation(lives, terms, np.random.default_rng(inputs.seed))
    checks = [
        simulation.check(chooser, cost.mean(axis=-1))
        for chooser, cost in zip(candidates.choosers(), costs, strict=True)
    ]
    periodic_costs, fixed_period_costs = candidates.by_period(wear_by_draw)
    solved_draws = wear_by_draw.take(
        slice(None, None, _SOLVE_EVERY if wear_by_draw.lanes >= _SOLVE_EVERY * _MIN_DRAWS else 1)
    )
    drawn_ahead = policies.least_cost_ahead(chain, solved_draws, terms, oldest)
    drawn_matrices = age_matrices.drawn[:, :, :ages_shown]
    interval_ends = tails(credible)[::2]
    matrix_band = None
    if wear_by_draw.lanes > 1:
        matrix_band = np.stack([quantiles(row.T, interval_ends).T for row in drawn_matrices])
    predictive_matrices = age_matrices.predictive[:, :, :ages_shown]
    details = ReportDetails(
        first_work=policies.first_work(policy, chain),
        oldest=oldest,
        by_stay=by_age_and_stay(policy[0], chain, oldest) if by_stay else None,
        matrices=predictive_matrices[..., 0],
        matrix_band=matrix_band,
        state_curves=_state_curves(deterioration.state_probabilities_by_age(drawn_matrices), credible),
        schedule=candidates.schedule,
        periodic_curves=[Band.of(candidates.periods, draws.T, credible) for draws in periodic_costs],
        fixed_curves=fixed_period_costs.mean(axis=-1),
        stays=[Summary.of(life.quantile([0.5]), credible) for life in inputs.sojourns],
        draws=wear_by_draw.lanes,
        agreement_draws=solved_draws.lanes,
        cost_draws=candidates.by_policy([cost[0] for cost in costs]).optimal,
        comparison=None if inspections is None else state_shares(inputs, age_matrices.flow.state_probabilities()),
    )
    mean_costs = candidates.by_policy([cost.mean(axis=-1).tolist() for cost in costs])
    rule = candidates.rule
    extra_cost = (np.array(mean_costs.threshold) - mean_costs.optimal).tolist()
    advice = RenewalAdvice(
        time_unit=inputs.time_unit,
        credible=credible,
        sojourns=list(inputs.sojourns),
        optimal=optimal_policy_result(
            mean_costs.optimal, chain, slots, terms, oldest, ahead, drawn_ahead if wear_by_draw.lanes > 1 else None
        ),
        threshold=ThresholdPolicy(
            rule.first + 1, ACTIONS[rule.actions(rule.first)], rule.replace + 1, mean_costs.threshold, extra_cost
        ),
        periodic=PeriodicPolicy(candidates.best_periods.tolist(), mean_costs.periodic),
        fixed_period=mean_costs.fixed_period,
        replace_on_failure=mean_costs.replace_on_failure,
        state_probabilities=deterioration.state_probabilities_by_age(predictive_matrices)[..., 0].T,
        bands=candidates.by_policy([[Summary.of(start, credible) for start in cost] for cost in costs]),
        simulation=candidates.by_policy(checks),
        inspections=inspections,
        misgrading=None if inputs.misgrading is None else Summary.of(inputs.misgrading, credible),
        inputs=inputs,
        details=details,
    )
    advice = advice if inspections is None else _with_work_list(advice, inputs, candidates, solved_draws, drawn_ahead)
    return replace(advice, warnings=(*inputs.warnings, *renewal_warnings(advice), *advice.warnings))
