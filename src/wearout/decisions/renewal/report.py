"""The report of a renewal study."""

from itertools import groupby

import numpy as np

from wearout.core.summary import Summary
from wearout.core.units import singular
from wearout.decisions.renewal import charts as renewal_charts
from wearout.decisions.renewal import work_report
from wearout.decisions.renewal.advice import RenewalAdvice, ReportDetails, in_report_order
from wearout.decisions.renewal.charts import state_name
from wearout.decisions.renewal.policies import FirstWork
from wearout.decisions.renewal.simulation import RUNS
from wearout.decisions.renewal.terms import ACTIONS, Policy
from wearout.decisions.renewal.work_report import range_columns
from wearout.reports.numbers import chance, digits_for, duration, estimate, given, level, number, percent, span
from wearout.reports.page import Block, Column, Fact, Section, Table, Verdict


def _details(advice: RenewalAdvice) -> ReportDetails:
    assert advice.details is not None
    return advice.details


def _actions_in_words(actions: list[str], throughout: str, up_to: str, start_at: str) -> str:
    """A row of a policy map in words, as "leave up to age 20, replace from age 21"."""
    runs = [(action, len(list(run))) for action, run in groupby(actions)]
    if len(runs) == 1:
        return f"{runs[0][0]} {throughout}"
    clauses, start = [], 0
    for action, length in runs:
        clauses.append(f"{action} {start_at} {start}" if start else f"{action} {up_to} {length - 1}")
        start += length
    return ", ".join(clauses)


def plain_rule(advice: RenewalAdvice) -> str:
    """The threshold rule in words."""
    rule, failed = advice.threshold, len(advice.sojourns) + 1
    replace = "replace on failure" if rule.replace_state == failed else f"replace at state {rule.replace_state}"
    return (replace if rule.action == "replace" else f"rehabilitate at state {rule.state}, {replace}").capitalize()


def first_work_sentence(work: FirstWork | None, states: int, horizon: int, time_unit: str) -> str:
    if work is None:
        return f"No work on a typical asset pays within {duration(horizon, time_unit, 4)}."
    if work.state == states - 1:
        return f"Leave a typical asset until it fails, and then {ACTIONS[work.action]} it."
    action, age = ACTIONS[work.action].capitalize(), duration(work.age, time_unit)
    if work.state == 0:
        return f"{action} a typical asset at an age of about {age}, even if it is still in state 1."
    when = f"{duration(work.stay, time_unit)} after it is first" if work.stay else "when it is"
    return f"{action} a typical asset {when} found in state {work.state + 1} of {states}, at an age of about {age}."


def _format_cost(value: float, band: Summary) -> str:
    return number(value, min(digits_for(value, band.low, band.high), 4))


def _cost_and_range(band: Summary) -> str:
    mean, low, high = (_format_cost(value, band) for value in (band.mean, band.low, band.high))
    return mean if low == high else f"{mean} ({low} to {high})"


def _saving_in_words(best: float, other: float) -> str:
    if abs(other - best) <= 0.0005 * best:
        return "the same as the best policy"
    return f"the best policy saves {percent(1 - best / other)}" if other > best else "less than the best policy here"


def _policy_inputs_in_words(advice: RenewalAdvice) -> str:
    return "state, age and time in the state" if advice.matrix_kind == "stays" else "state and age"


def new_asset(advice: RenewalAdvice) -> str:
    """The asset that a policy's costs refer to, as "a new asset of size 1"."""
    stock = advice.inspections.stock if advice.inspections else None
    attributes = []
    if stock and stock.size is not None:
        attributes.append("size 1")
    if stock and stock.consequence is not None:
        attributes.append(f"consequence {given(advice.inputs.consequence)}")
    return f"a new asset of {' and '.join(attributes)}" if attributes else "a new asset"


def verdict(advice: RenewalAdvice) -> Verdict:
    assert advice.bands is not None and advice.periodic is not None
    time_unit, period, bands = advice.time_unit, singular(advice.time_unit), advice.bands
    best_cost, band, replace_on_failure_cost = advice.optimal.cost[0], bands.optimal[0], advice.replace_on_failure[0]
    horizon = duration(advice.terms.horizon, time_unit, 4)
    stays_are_fixed = _details(advice).draws == 1
    uncertainty = "the stays are taken as known" if stays_are_fixed else f"{level(advice.credible)} range {span(band)}"
    sentence = first_work_sentence(
        _details(advice).first_work, len(advice.sojourns) + 1, advice.terms.horizon, time_unit
    )
    reason = (
        f"Choosing each {period}'s action by {_policy_inputs_in_words(advice)} costs {_format_cost(best_cost, band)} "
        f"for {new_asset(advice)} over {horizon} ({uncertainty}), against "
        f"{_format_cost(replace_on_failure_cost, bands.replace_on_failure[0])} for replacing on failure."
    )
    facts = [
        Fact(
            "Best policy",
            _format_cost(best_cost, band),
            f"{'discounted ' if advice.terms.discount < 1 else ''}cost of a new asset over {horizon}",
        ),
        Fact(
            plain_rule(advice),
            _format_cost(advice.threshold.cost[0], bands.threshold[0]),
            _saving_in_words(best_cost, advice.threshold.cost[0]),
        ),
        Fact(
            f"Best calendar: every {duration(advice.periodic.period[0], time_unit, 4)}",
            _format_cost(advice.periodic.cost[0], bands.periodic[0]),
            _saving_in_words(best_cost, advice.periodic.cost[0]),
        ),
    ]
    if advice.threshold.state <= len(advice.sojourns):
        facts.append(
            Fact(
                "Replace on failure",
                _format_cost(replace_on_failure_cost, bands.replace_on_failure[0]),
                _saving_in_words(best_cost, replace_on_failure_cost),
            )
        )
    return work_report.verdict(advice, Verdict(sentence, reason, facts))


def _by_stay_blocks(advice: RenewalAdvice, actions: Policy) -> list[Block]:
    """A chart of the states in which the action depends on the stay, and a table of the stays at which it changes."""
    stay_dependent = [
        state for state, by_age_and_stay in enumerate(actions) if (by_age_and_stay != by_age_and_stay[:, :1]).any()
    ]
    state, age, stay = np.nonzero(np.diff(actions, prepend=-1))
    columns = [
        Column("State", state + 1),
        Column(f"Age ({advice.time_unit})", age),
        Column(f"From this time in the state ({advice.time_unit})", stay),
        Column("Action", np.array(ACTIONS)[actions[state, age, stay]]),
    ]
    table = Table("renewal-policy-by-stay", "The best action by state, age and time in the state.", columns, shown=0)
    return [renewal_charts.policy_by_stay(advice, actions, stay_dependent), table] if stay_dependent else [table]


def _policy_section(advice: RenewalAdvice, details: ReportDetails) -> Section:
    states, time_unit, optimal = len(details.state_curves), advice.time_unit, advice.optimal
    rules = [
        _actions_in_words(list(actions), "at any age", "up to age", "from age")
        for actions in zip(*optimal.action, strict=True)
    ]
    rule_columns = [Column("State", [state_name(advice, state) for state in range(states)])]
    if advice.inspections is not None:
        rule_columns.append(Column("Grades", [", ".join(grades) for grades in advice.inspections.grades]))
    rule_columns.append(Column(f"Action (ages in {time_unit})", [rule.capitalize() for rule in rules]))
    if optimal.action_by_stay is not None:
        stay_rules = (
            _actions_in_words(list(actions), "at any time", "up to", "from")
            for actions in zip(*optimal.action_by_stay, strict=True)
        )
        rule_columns.append(
            Column(f"Or by {time_unit} in the state, at a usual age", [text.capitalize() for text in stay_rules])
        )
    age, state = np.indices((details.oldest + 1, states)).reshape(2, -1)
    map_columns = [
        Column(f"Age ({time_unit})", age),
        Column("State", state + 1),
        Column("Action", np.ravel(optimal.action)),
    ]
    if optimal.agreement is not None:
        map_columns.append(Column("Draws that agree", np.ravel(optimal.agreement), chance))
    alt = " ".join(f"{state_name(advice, state)}: {rule}." for state, rule in enumerate(rules))
    rule, best_cost = advice.threshold, optimal.cost[0]
    comparison = (
        f"{percent(rule.extra_cost[0] / best_cost)} more than"
        if best_cost and rule.extra_cost[0] > 0.0005 * best_cost
        else "no more than"
    )
    blocks: list[Block] = [
        renewal_charts.policy_map(advice, details, alt),
        *([] if details.by_stay is None else _by_stay_blocks(advice, details.by_stay)),
        Table(
            "renewal-rules",
            f"The same in words, with {duration(advice.terms.horizon, time_unit, 4)} to go.",
            rule_columns,
        ),
        Table("renewal-policy", "The best action by age and state.", map_columns, shown=0),
        f"The best plain rule acts as soon as a state is seen, whatever the age: {plain_rule(advice).lower()}. For "
        f"{new_asset(advice)} it costs {number(rule.cost[0])}, which is {comparison} the best policy.",
    ]
    if advice.inspections is not None and advice.inspections.stock.consequence is not None:
        typical_consequence = given(advice.inputs.consequence)
        blocks.insert(
            0, f"This is for the median consequence, {typical_consequence}. The work list uses each asset's own."
        )
    if advice.inputs.budget is not None:
        blocks.insert(
            0, "This is the policy with no limit on money. The work list departs from it to keep to the budget."
        )
    return Section("The best policy", blocks)


def _terms_in_words(advice: RenewalAdvice) -> str:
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
    inspections = advice.inspections
    size_note = (
        f" These are the costs of one unit of {inspections.size_name!r}."
        if inspections and inspections.size_name
        else ""
    )
    return (
        f"A replacement costs {given(terms.replacement_cost)}, and each {period} that starts in the failed state "
        f"{given(terms.failure_cost)}. {rehabilitation}{size_note} Costs are {discount}, and nothing is counted after "
        f"{duration(terms.horizon, advice.time_unit, 4)}."
    )


def _costs_section(advice: RenewalAdvice, details: ReportDetails) -> Section:
    assert advice.bands is not None and advice.periodic is not None and advice.simulation is not None
    states, time_unit = len(details.state_curves), advice.time_unit
    fixed_period_names = [f"Replace every {duration(period, time_unit, 4)}" for period in advice.fixed_period]
    names = [
        f"Best, by {_policy_inputs_in_words(advice)}",
        "Best plain rule",
        "Best calendar, with rehabilitation",
        *fixed_period_names,
        "Replace on failure",
    ]
    bands = in_report_order(advice.bands)
    checks = in_report_order(advice.simulation)
    overview = [Column("Policy", names)]
    overview += [
        Column(state_name(advice, start), [_cost_and_range(band[start]) for band in bands]) for start in range(states)
    ]
    summaries = [summary for band in bands for summary in band]
    cost_columns = [
        Column("Policy", np.repeat(names, states)),
        Column("Starting state", np.tile(np.arange(1, states + 1), len(names))),
        Column("Cost", [summary.mean for summary in summaries]),
        *range_columns(summaries, advice.credible),
        Column("Simulated cost", np.ravel([check.cost for check in checks])),
        Column("Standard error of the simulation", np.ravel([check.standard_error for check in checks])),
    ]
    simulation_columns = [
        Column("Policy", names),
        Column("Computed", [check.computed[0] for check in checks], lambda cost: number(cost, 4)),
        Column("Simulated", [check.cost[0] for check in checks], lambda cost: number(cost, 4)),
        Column("Standard error", [check.standard_error[0] for check in checks], lambda error: number(error, 2)),
        Column("Agrees from every state", ["yes" if check.ok else "no" for check in checks]),
    ]
    curves = details.periodic_curves
    by_period = [
        Column("Starting state", np.repeat(np.arange(1, states + 1), len(curves[0].x))),
        Column(f"Period ({time_unit})", np.tile(curves[0].x.astype(int), states)),
        Column("Replacing only", details.fixed_curves.ravel()),
        *(
            Column(heading, np.concatenate([getattr(curve, statistic) for curve in curves]))
            for heading, statistic in (("Rehabilitating between", "mean"), ("Low", "low"), ("High", "high"))
        ),
    ]
    schedule = [Column(singular(time_unit).capitalize(), np.arange(1, advice.terms.horizon + 1))]
    for state, actions in enumerate(np.array(ACTIONS)[details.schedule.swapaxes(0, 1)]):
        stay_rules = [
            _actions_in_words(list(epoch_actions), "", "up to a stay of", "from a stay of").strip()
            for epoch_actions in actions
        ]
        schedule.append(Column(state_name(advice, state), stay_rules))
    ranges = f", with its {level(advice.credible)} range" if details.draws > 1 else ""
    blocks: list[Block] = [
        _terms_in_words(advice),
        Table(
            "renewal-overview", f"Discounted cost of one asset from age 0, by the state it starts in{ranges}.", overview
        ),
        Table("renewal-costs", "Each policy's cost by starting state.", cost_columns, shown=0),
        renewal_charts.cost_by_period(advice, details),
        Table("renewal-cost-by-period", "Cost against the replacement period.", by_period, shown=0),
        Table("renewal-calendar", "The best calendar's actions for a new asset.", schedule, shown=0),
        Table(
            "renewal-simulation",
            f"A check by simulation: {RUNS:,} runs of a new asset, with stays drawn in continuous time.",
            simulation_columns,
        ),
    ]
    if advice.periodic.period[0] == curves[0].x[-1]:
        blocks.insert(4, "The best period is the longest that was tried, so a longer one may cost less.")
    return Section("What each policy costs", blocks)


def _wear_section(advice: RenewalAdvice, details: ReportDetails) -> Section:
    assert advice.state_probabilities is not None
    states, time_unit = len(details.state_curves), advice.time_unit
    stays = [
        Column("State", np.arange(1, states), given),
        Column("Distribution", [life.family for life in advice.sojourns]),
        Column(f"Median stay ({time_unit})", [estimate(stay) for stay in details.stays]),
    ]
    if advice.inspections is not None:
        stays.append(Column("Inspections that found it", advice.inspections.by_state[:-1], given))
    probability_columns = [Column(f"Age ({time_unit})", np.arange(len(advice.state_probabilities)))]
    probability_columns += [
        Column(state_name(advice, state), advice.state_probabilities[:, state]) for state in range(states)
    ]
    age, from_state, to_state = np.nonzero(np.triu(np.ones((details.matrices.shape[2], states, states))))
    matrix_columns = [
        Column(f"Age ({time_unit})", age),
        Column("From state", from_state + 1),
        Column("To state", to_state + 1),
    ]
    matrix_columns.append(Column("Probability", details.matrices[from_state, to_state, age]))
    if details.matrix_band is not None:
        ends = details.matrix_band[from_state, to_state, age].T
        matrix_columns += [
            Column(f"{level(advice.credible)} range, {end}", values)
            for end, values in zip(("low", "high"), ends, strict=True)
        ]
    method = (
        "The deterioration matrices integrate the rate of leaving each state over the period"
        if advice.matrix_kind != "hazard"
        else "The deterioration matrices are Kim et al.'s approximation: one step at most, at the period's closing rate"
    )
    ranges = f", with its {level(advice.credible)} range" if details.draws > 1 else ""
    matrices_note = f"{method}. They are in tables/renewal-matrices.csv, one row for each age and pair of states."
    if details.by_stay is not None:
        matrices_note += " They describe assets that are left alone, so no policy is costed on them."
    blocks: list[Block] = [
        renewal_charts.state_probabilities(advice, details),
        Table("renewal-stays", f"How long an asset stays in each working state{ranges}.", stays),
        matrices_note,
        Table(
            "renewal-state-probabilities",
            "The chance of each state for a new asset left alone.",
            probability_columns,
            shown=0,
        ),
        Table("renewal-matrices", "The chance of each state one period later.", matrix_columns, shown=0),
    ]
    return Section("How the assets wear", blocks)


def policy_sections(advice: RenewalAdvice) -> list[Section]:
    """The sections that do not depend on the assets in service."""
    details = _details(advice)
    main_sections = [_policy_section(advice, details), _costs_section(advice, details), _wear_section(advice, details)]
    return main_sections + ([work_report.fit_section(advice, details.comparison)] if details.comparison else [])


def sections(advice: RenewalAdvice) -> list[Section]:
    policy, *others = policy_sections(advice)
    work = work_report.sections(advice)
    return [*work, policy, *others] if advice.budget else [policy, *work, *others]
