"""From the stays and the costs to the advice: policies chosen on the predictive wear, then tried on each draw."""

from dataclasses import dataclass, replace

import numpy as np

from wearout.core.errors import InputError
from wearout.core.summary import Array, Band, Summary, quantiles, tails
from wearout.decisions.renewal import deterioration, policies, wear
from wearout.decisions.renewal.advice import Details, Periodic, RenewalAdvice, Threshold
from wearout.decisions.renewal.beliefs import Beliefs
from wearout.decisions.renewal.cautions import cautions, compared
from wearout.decisions.renewal.chain import Chain, Slots, chain_of
from wearout.decisions.renewal.comparison import ComparedPolicies
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.maps import by_age_and_stay, optimal_of
from wearout.decisions.renewal.programme import programme
from wearout.decisions.renewal.simulation import Simulation
from wearout.decisions.renewal.terms import ACTIONS
from wearout.decisions.renewal.work import work_on
from wearout.models.families.distribution import Distribution

DRAWS, _IN_A_GROUP = 1000, 400
_FEWEST_DRAWS = 100
_SOLVED_SHARE = 4  # every fourth draw is solved afresh, for the agreement and the spend
_WORK = 2.5e9  # entries of matrices visited in one pass over all draws: some seconds
_ENTRIES = (1.2e6, 3e7)  # nodes × epochs, for uncertain stays and for known ones
_MAP_AGES = (10, 600)


def _oldest(inputs: RenewalInputs) -> int:
    """The last age of the policy map: past a typical whole life, and past every asset."""
    whole_life = sum(float(np.median(life.thinned(DRAWS).quantile([0.5]))) for life in inputs.sojourns)
    oldest = np.clip(1.5 * whole_life, _MAP_AGES[0], np.clip(2 * inputs.terms.horizon, 150, _MAP_AGES[1]))
    if (read := inputs.inspections) is not None:
        oldest = max(read.stock.age_now.max(initial=oldest), read.sightings.age.max())
    return int(np.ceil(oldest))


def _aligned(inputs: RenewalInputs, ages: int) -> list[Distribution]:
    """The stays with one number of draws, as many as a problem of this size can afford."""
    size, states = max(life.size for life in inputs.sojourns), len(inputs.sojourns) + 1
    affordable = _WORK / (states**2 * ages * max(inputs.terms.horizon, 100))
    count = min(size, int(np.clip(affordable, _FEWEST_DRAWS, _IN_A_GROUP if inputs.whole_file else DRAWS)))
    if count > 10 * affordable:
        raise InputError(
            f"renewal: {states} states over {inputs.terms.horizon:,} periods, at ages up to {ages:,}, is too large to "
            "solve. Merge states, shorten the horizon or use a longer time_unit."
        )
    return [life.take(np.arange(count) * max(life.size, count) // count) for life in inputs.sojourns]


@dataclass(frozen=True)
class _ByAge:
    """Assets that are left alone."""

    flow: deterioration.Flows
    predictive: Array  # matrices shaped (from, to, age, draw)
    drawn: Array

    @classmethod
    def of(cls, lives: list[Distribution], ages: int, steps: int, kind: str) -> "_ByAge":
        flow = deterioration.flows(lives, ages, steps)
        predictive = deterioration.matrices(flow.predictive(), kind)
        return cls(flow, predictive, deterioration.matrices(flow, kind) if lives[0].size > 1 else predictive)


def _chain(
    inputs: RenewalInputs, lives: list[Distribution], ages: int, alone: _ByAge | None, share: float = 1.0
) -> tuple[Chain, wear.Wear]:
    """The chain on the predictive wear, and each draw's wear. It goes by age if `alone` is given."""
    predictive, drawn = map(wear.by_age, (alone.predictive, alone.drawn)) if alone else wear.by_stay(lives, ages)
    most_nodes = share * _ENTRIES[drawn.lanes == 1] / inputs.terms.horizon
    return chain_of(predictive, ages, most_nodes, rehabilitation=inputs.terms.can_rehabilitate), drawn


def _own_chain(inputs: RenewalInputs, share: float) -> tuple[Chain, wear.Wear]:
    terms, alone = inputs.typical_terms, None
    ages = _oldest(inputs) + terms.horizon
    lives = _aligned(inputs, ages)
    if inputs.matrices != "stays":
        alone = _ByAge.of(lives, terms.horizon, deterioration.steps_for(lives, ages), inputs.matrices)
    return _chain(inputs, lives, ages, alone, share)


def first_work(inputs: RenewalInputs) -> policies.FirstWork | None:
    """What the best policy first does to a typical asset, and nothing else."""
    chain = _own_chain(inputs, share=1.0)[0]
    return policies.first_work(policies.optimal(chain, inputs.typical_terms)[0], chain)


def least_cost(inputs: RenewalInputs) -> float:
    """The best policy's cost for a new asset, and nothing else. It may use a rougher chain."""
    (chain, drawn), terms = _own_chain(inputs, share=0.25), inputs.typical_terms
    return float(policies.cost_of(policies.optimal(chain, terms)[0], chain, drawn, terms)[0].mean())


def _curves(probabilities: Array, credible: float) -> list[Band]:
    return [Band.of(np.arange(len(state)), state.T, credible) for state in probabilities]


def _with_inspections(
    advice: RenewalAdvice, inputs: RenewalInputs, chosen: ComparedPolicies, solved: wear.Wear, ahead: Array
) -> RenewalAdvice:
    read, details, chain = inputs.inspections, advice.details, chosen.chain
    assert read is not None and details is not None
    if not len(read.stock.asset):  # a kind of asset that has all been rebuilt as another
        return advice
    beliefs = Beliefs.of(read.stock, chosen.slots, chain.wear, advice.misgrading.mean if advice.misgrading else 0.0)
    own = programme(read.stock, beliefs, chain, solved, inputs.terms, {inputs.consequence: ahead})
    if inputs.whole_file is not None:
        advice = replace(advice, details=replace(details, programme=own))
        if inputs.budget is not None:  # only the whole network has a work list
            return advice
    work = work_on({"": own}, inputs.terms, inputs.budget, inputs.time_unit, inputs.credible, inputs.seed)
    return replace(advice, plan=work.plan, spend=work.spend, budget=work.budget, warnings=work.warnings)


def advise(inputs: RenewalInputs) -> RenewalAdvice:
    """Solve, cost and check every policy."""
    terms, credible, read, oldest = inputs.typical_terms, inputs.credible, inputs.inspections, _oldest(inputs)
    ages, shown, by_stay = oldest + terms.horizon, max(oldest, terms.horizon), inputs.matrices == "stays"
    lives = _aligned(inputs, ages)
    kind = "exact" if by_stay else inputs.matrices
    alone = _ByAge.of(lives, shown if by_stay else ages, deterioration.steps_for(lives, ages), kind)
    chain, drawn = _chain(inputs, lives, ages, None if by_stay else alone)
    slots, (policy, ahead) = Slots.of(chain.wear, ages), policies.optimal(chain, terms, oldest)
    chosen = ComparedPolicies.on(chain, slots, policy, terms, inputs.max_period, inputs.compare_periods)
    costs, simulation = chosen.costs(drawn), Simulation(lives, terms, np.random.default_rng(inputs.seed))
    checks = [simulation.check(each, cost.mean(axis=-1)) for each, cost in zip(chosen.choosers(), costs, strict=True)]
    periodic, fixed = chosen.by_period(drawn)
    solved = drawn.take(slice(None, None, _SOLVED_SHARE if drawn.lanes >= _SOLVED_SHARE * _FEWEST_DRAWS else 1))
    drawn_ahead = policies.least_ahead(chain, solved, terms, oldest)
    moves, ends = alone.drawn[:, :, :shown], tails(credible)[::2]
    details = Details(
        first_work=policies.first_work(policy, chain),
        oldest=oldest,
        by_stay=by_age_and_stay(policy[0], chain, oldest) if by_stay else None,
        matrices=alone.predictive[:, :, :shown, 0],
        matrix_band=np.stack([quantiles(row.T, ends).T for row in moves]) if drawn.lanes > 1 else None,
        state_curves=_curves(deterioration.left_alone(moves), credible),
        schedule=chosen.schedule,
        periodic_curves=[Band.of(chosen.periods, draws.T, credible) for draws in periodic],
        fixed_curves=fixed.mean(axis=-1),
        stays=[Summary.of(life.quantile([0.5]), credible) for life in inputs.sojourns],
        draws=drawn.lanes,
        agreement_draws=solved.lanes,
        comparison=None if read is None else compared(inputs, alone.flow.state_probabilities()),
    )
    listed, rule = chosen.named([cost.mean(axis=-1).tolist() for cost in costs]), chosen.rule
    given_up = (np.array(listed.threshold) - listed.optimal).tolist()
    advice = RenewalAdvice(
        time_unit=inputs.time_unit,
        credible=credible,
        sojourns=list(inputs.sojourns),
        optimal=optimal_of(
            listed.optimal, chain, slots, terms, oldest, ahead, drawn_ahead if drawn.lanes > 1 else None
        ),
        threshold=Threshold(
            rule.first + 1, ACTIONS[rule.actions(rule.first)], rule.replace + 1, listed.threshold, given_up
        ),
        periodic=Periodic(chosen.best.tolist(), listed.periodic),
        fixed_period=listed.fixed_period,
        replace_on_failure=listed.replace_on_failure,
        state_probabilities=deterioration.left_alone(alone.predictive[:, :, :shown])[..., 0].T,
        bands=chosen.named([[Summary.of(start, credible) for start in cost] for cost in costs]),
        simulation=chosen.named(checks),
        inspections=read,
        misgrading=None if inputs.misgrading is None else Summary.of(inputs.misgrading, credible),
        inputs=inputs,
        details=details,
    )
    advice = advice if read is None else _with_inspections(advice, inputs, chosen, solved, drawn_ahead)
    return replace(advice, warnings=(*inputs.warnings, *cautions(advice), *advice.warnings))
