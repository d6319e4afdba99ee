"""The report of a renewal study."""

from itertools import groupby

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.renewal import charts as renewal_charts
from wearout.decisions.renewal import work_list
from wearout.decisions.renewal.advice import Details, RenewalAdvice, each_policy
from wearout.decisions.renewal.charts import state_name
from wearout.decisions.renewal.policies import FirstWork
from wearout.decisions.renewal.simulation import RUNS
from wearout.decisions.renewal.terms import ACTIONS, Policy
from wearout.decisions.renewal.work_list import range_columns
from wearout.reports.numbers import chance, digits_for, duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Column, Fact, Section, Table, Verdict


def _details(advice: RenewalAdvice) -> Details:
    assert advice.details is not None
    return advice.details


def _runs(actions: list[str], at_all: str, up_to: str, start_at: str) -> str:
    """A row of a policy map in words."""
    runs = [(action, len(list(each))) for action, each in groupby(actions)]
    if len(runs) == 1:
        return f"{runs[0][0]} {at_all}"
    parts, start = [], 0
    for action, length in runs:
        parts.append(f"{action} {start_at} {start}" if start else f"{action} {up_to} {length - 1}")
        start += length
    return ", ".join(parts)


def plain_rule(advice: RenewalAdvice) -> str:
    rule, failed = advice.threshold, len(advice.sojourns) + 1
    replace = "replace on failure" if rule.replace_state == failed else f"replace at state {rule.replace_state}"
    return (replace if rule.action == "replace" else f"rehabilitate at state {rule.state}, {replace}").capitalize()


def in_a_sentence(work: FirstWork | None, states: int, horizon: int, unit: str) -> str:
    if work is None:
        return f"No work on a typical asset pays within {duration(horizon, unit, 4)}."
    if work.state == states - 1:
        return f"Leave a typical asset until it fails, and then {ACTIONS[work.action]} it."
    action, age = ACTIONS[work.action].capitalize(), duration(work.age, unit)
    if work.state == 0:
        return f"{action} a typical asset at an age of about {age}, even if it is still in state 1."
    when = f"{duration(work.stay, unit)} after it is first" if work.stay else "when it is"
    return f"{action} a typical asset {when} found in state {work.state + 1} of {states}, at an age of about {age}."


def _cost(value: float, band: Summary) -> str:
    return number(value, min(digits_for(value, band.low, band.high), 4))


def _cost_and_range(band: Summary) -> str:
    mean, low, high = (_cost(value, band) for value in (band.mean, band.low, band.high))
    return mean if low == high else f"{mean} ({low} to {high})"


def _against(best: float, other: float) -> str:
    if abs(other - best) <= 0.0005 * best:
        return "the same as the best policy"
    return f"the best policy saves {percent(1 - best / other)}" if other > best else "less than the best policy here"


def _knowing(advice: RenewalAdvice) -> str:
    return "state, age and time in the state" if advice.matrix_kind == "stays" else "state and age"


def new_asset(advice: RenewalAdvice) -> str:
    """What the costs of a policy are for."""
    stock = advice.inspections.stock if advice.inspections else None
    traits = ["size 1"] * bool(stock and stock.size is not None)
    traits += [f"consequence {given(advice.inputs.consequence)}"] * bool(stock and stock.consequence is not None)
    return "a new asset" + f" of {' and '.join(traits)}" * bool(traits)


def verdict(advice: RenewalAdvice) -> Verdict:
    assert advice.bands is not None and advice.periodic is not None
    unit, period, bands = advice.time_unit, singular(advice.time_unit), advice.bands
    best, band, myopic = advice.optimal.cost[0], bands.optimal[0], advice.replace_on_failure[0]
    horizon = duration(advice.terms.horizon, unit, 4)
    known = _details(advice).draws == 1
    sure = "the stays are taken as known" if known else f"{level(advice.credible)} range {span(band)}"
    sentence = in_a_sentence(_details(advice).first_work, len(advice.sojourns) + 1, advice.terms.horizon, unit)
    reason = (
        f"Choosing each {period}'s action by {_knowing(advice)} costs {_cost(best, band)} for {new_asset(advice)} "
        f"over {horizon} ({sure}), against {_cost(myopic, bands.replace_on_failure[0])} for replacing on failure."
    )
    facts = [
        Fact(
            "Best policy",
            _cost(best, band),
            f"{'discounted ' * (advice.terms.discount < 1)}cost of a new asset over {horizon}",
        ),
        Fact(
            plain_rule(advice),
            _cost(advice.threshold.cost[0], bands.threshold[0]),
            _against(best, advice.threshold.cost[0]),
        ),
        Fact(
            f"Best calendar: every {duration(advice.periodic.period[0], unit, 4)}",
            _cost(advice.periodic.cost[0], bands.periodic[0]),
            _against(best, advice.periodic.cost[0]),
        ),
    ]
    if advice.threshold.state <= len(advice.sojourns):
        facts.append(Fact("Replace on failure", _cost(myopic, bands.replace_on_failure[0]), _against(best, myopic)))
    return work_list.verdict(advice, Verdict(sentence, reason, facts))


def _by_stay(advice: RenewalAdvice, actions: Policy) -> list[Block]:
    """The chart of the states in which the stay matters, and the whole policy as runs of stays."""
    varied = [state for state, each in enumerate(actions) if (each != each[:, :1]).any()]
    state, age, stay = np.nonzero(np.diff(actions, prepend=-1))
    columns = [
        Column("State", state + 1),
        Column(f"Age ({advice.time_unit})", age),
        Column(f"From this time in the state ({advice.time_unit})", stay),
        Column("Action", np.array(ACTIONS)[actions[state, age, stay]]),
    ]
    table = Table("renewal-policy-by-stay", "The best action by state, age and time in the state.", columns, shown=0)
    return [renewal_charts.policy_by_stay(advice, actions, varied), table] if varied else [table]


def _policy(advice: RenewalAdvice, details: Details) -> Section:
    states, unit, optimal = len(details.state_curves), advice.time_unit, advice.optimal
    rules = [_runs(list(each), "at any age", "up to age", "from age") for each in zip(*optimal.action, strict=True)]
    in_words = [Column("State", [state_name(advice, state) for state in range(states)])]
    if advice.inspections is not None:
        in_words.append(Column("Grades", [", ".join(grades) for grades in advice.inspections.grades]))
    in_words.append(Column(f"Action (ages in {unit})", [rule.capitalize() for rule in rules]))
    if optimal.action_by_stay is not None:
        timed = (
            _runs(list(each), "at any time", "up to", "from") for each in zip(*optimal.action_by_stay, strict=True)
        )
        in_words.append(Column(f"Or by {unit} in the state, at a usual age", [each.capitalize() for each in timed]))
    age, state = np.indices((details.oldest + 1, states)).reshape(2, -1)
    cells = [Column(f"Age ({unit})", age), Column("State", state + 1), Column("Action", np.ravel(optimal.action))]
    if optimal.agreement is not None:
        cells.append(Column("Draws that agree", np.ravel(optimal.agreement), chance))
    alt = " ".join(f"{state_name(advice, state)}: {rule}." for state, rule in enumerate(rules))
    rule, best = advice.threshold, optimal.cost[0]
    more = (
        f"{percent(rule.extra_cost[0] / best)} more than"
        if best and rule.extra_cost[0] > 0.0005 * best
        else "no more than"
    )
    blocks: list[Block] = [
        renewal_charts.policy_map(advice, details, alt),
        *([] if details.by_stay is None else _by_stay(advice, details.by_stay)),
        Table("renewal-rules", f"The same in words, with {duration(advice.terms.horizon, unit, 4)} to go.", in_words),
        Table("renewal-policy", "The best action by age and state.", cells, shown=0),
        f"The best plain rule acts as soon as a state is seen, whatever the age: {plain_rule(advice).lower()}. For "
        f"{new_asset(advice)} it costs {number(rule.cost[0])}, which is {more} the best policy.",
    ]
    if advice.inspections is not None and advice.inspections.stock.consequence is not None:
        typical = given(advice.inputs.consequence)
        blocks.insert(0, f"This is for the median consequence, {typical}. The work list uses each asset's own.")
    if advice.inputs.budget is not None:
        blocks.insert(
            0, "This is the policy with no limit on money. The work list departs from it to keep to the budget."
        )
    return Section("The best policy", blocks)


def _terms(advice: RenewalAdvice) -> str:
    terms, period = advice.terms, singular(advice.time_unit)
    rehabilitation = (
        f"A rehabilitation costs {given(terms.rehabilitation_cost)}, restores state 1 with a chance of "
        f"{level(terms.rehabilitation_success)} and keeps the age."
        if np.isfinite(terms.rehabilitation_cost)
        else "No cost of rehabilitation was given, so none is considered."
    )
    discount = (
        f"discounted by a factor of {given(terms.discount)} a {period}" if terms.discount < 1 else "not discounted"
    )
    read = advice.inspections
    sized = f" These are the costs of one unit of {read.size_name!r}." if read and read.size_name else ""
    return (
        f"A replacement costs {given(terms.replacement_cost)}, and each {period} that starts in the failed state "
        f"{given(terms.failure_cost)}. {rehabilitation}{sized} Costs are {discount}, and nothing is counted after "
        f"{duration(terms.horizon, advice.time_unit, 4)}."
    )


def _costs(advice: RenewalAdvice, details: Details) -> Section:
    assert advice.bands is not None and advice.periodic is not None and advice.simulation is not None
    states, unit = len(details.state_curves), advice.time_unit
    fixed = [f"Replace every {duration(period, unit, 4)}" for period in advice.fixed_period]
    names = [
        f"Best, by {_knowing(advice)}",
        "Best plain rule",
        "Best calendar, with rehabilitation",
        *fixed,
        "Replace on failure",
    ]
    bands, checks = each_policy(advice.bands), each_policy(advice.simulation)
    overview = [Column("Policy", names)]
    overview += [Column(state_name(advice, s), [_cost_and_range(band[s]) for band in bands]) for s in range(states)]
    every = [summary for band in bands for summary in band]
    checked = [
        Column("Policy", np.repeat(names, states)),
        Column("Starting state", np.tile(np.arange(1, states + 1), len(names))),
        Column("Cost", [summary.mean for summary in every]),
        *range_columns(every, advice.credible),
        Column("Simulated cost", np.ravel([check.cost for check in checks])),
        Column("Standard error of the simulation", np.ravel([check.standard_error for check in checks])),
    ]
    simulated = [
        Column("Policy", names),
        Column("Computed", [check.computed[0] for check in checks], lambda cost: number(cost, 4)),
        Column("Simulated", [check.cost[0] for check in checks], lambda cost: number(cost, 4)),
        Column("Standard error", [check.standard_error[0] for check in checks], lambda error: number(error, 2)),
        Column("Agrees from every state", ["yes" if check.ok else "no" for check in checks]),
    ]
    curves = details.periodic_curves
    by_period = [
        Column("Starting state", np.repeat(np.arange(1, states + 1), len(curves[0].x))),
        Column(f"Period ({unit})", np.tile(curves[0].x.astype(int), states)),
        Column("Replacing only", details.fixed_curves.ravel()),
        *(
            Column(heading, np.concatenate([getattr(curve, part) for curve in curves]))
            for heading, part in (("Rehabilitating between", "mean"), ("Low", "low"), ("High", "high"))
        ),
    ]
    schedule = [Column(singular(unit).capitalize(), np.arange(1, advice.terms.horizon + 1))]
    for state, actions in enumerate(np.array(ACTIONS)[details.schedule.swapaxes(0, 1)]):
        timed = [_runs(list(each), "", "up to a stay of", "from a stay of").strip() for each in actions]
        schedule.append(Column(state_name(advice, state), timed))
    ranges = f", with its {level(advice.credible)} range" if details.draws > 1 else ""
    blocks: list[Block] = [
        _terms(advice),
        Table(
            "renewal-overview", f"Discounted cost of one asset from age 0, by the state it starts in{ranges}.", overview
        ),
        Table("renewal-costs", "Each policy's cost by starting state.", checked, shown=0),
        renewal_charts.cost_by_period(advice, details),
        Table("renewal-cost-by-period", "Cost against the replacement period.", by_period, shown=0),
        Table("renewal-calendar", "The best calendar's actions for a new asset.", schedule, shown=0),
        Table(
            "renewal-simulation",
            f"A check by simulation: {RUNS:,} runs of a new asset, with stays drawn in continuous time.",
            simulated,
        ),
    ]
    if advice.periodic.period[0] == curves[0].x[-1]:
        blocks.insert(4, "The best period is the longest that was tried, so a longer one may cost less.")
    return Section("What each policy costs", blocks)


def _wear(advice: RenewalAdvice, details: Details) -> Section:
    assert advice.state_probabilities is not None
    states, unit = len(details.state_curves), advice.time_unit
    stays = [
        Column("State", np.arange(1, states), given),
        Column("Distribution", [life.family for life in advice.sojourns]),
        Column(f"Median stay ({unit})", [estimate(stay) for stay in details.stays]),
    ]
    if advice.inspections is not None:
        stays.append(Column("Inspections that found it", advice.inspections.by_state[:-1], given))
    chances = [Column(f"Age ({unit})", np.arange(len(advice.state_probabilities)))]
    chances += [Column(state_name(advice, state), advice.state_probabilities[:, state]) for state in range(states)]
    age, before, after = np.nonzero(np.triu(np.ones((details.matrices.shape[2], states, states))))
    moves = [Column(f"Age ({unit})", age), Column("From state", before + 1), Column("To state", after + 1)]
    moves.append(Column("Probability", details.matrices[before, after, age]))
    if details.matrix_band is not None:
        ends = details.matrix_band[before, after, age].T
        moves += [
            Column(f"{level(advice.credible)} range, {end}", v) for end, v in zip(("low", "high"), ends, strict=True)
        ]
    method = (
        "The deterioration matrices integrate the rate of leaving each state over the period"
        if advice.matrix_kind != "hazard"
        else "The deterioration matrices are Kim et al.'s approximation: one step at most, at the period's closing rate"
    )
    ranges = f", with its {level(advice.credible)} range" if details.draws > 1 else ""
    blocks: list[Block] = [
        renewal_charts.state_probabilities(advice, details),
        Table("renewal-stays", f"How long an asset stays in each working state{ranges}.", stays),
        f"{method}. They are in tables/renewal-matrices.csv, one row for each age and pair of states."
        + " They describe assets that are left alone, so no policy is costed on them." * (details.by_stay is not None),
        Table("renewal-state-probabilities", "The chance of each state for a new asset left alone.", chances, shown=0),
        Table("renewal-matrices", "The chance of each state one period later.", moves, shown=0),
    ]
    return Section("How the assets wear", blocks)


def of_one_kind(advice: RenewalAdvice) -> list[Section]:
    """All that does not depend on the stock."""
    details = _details(advice)
    found = [_policy(advice, details), _costs(advice, details), _wear(advice, details)]
    return found + ([work_list.evidence(advice, details.comparison)] if details.comparison else [])


def sections(advice: RenewalAdvice) -> list[Section]:
    policy, *others = of_one_kind(advice)
    work = work_list.sections(advice)
    return [*work, policy, *others] if advice.budget else [policy, *work, *others]
