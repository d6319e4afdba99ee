"""Stock with resupply, against closed forms and a simulation of the store."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wearout as wo
from wearout.decisions.spares import orders


def weibull(shape, scale):
    return wo.Life.from_draws("weibull", shape=shape, scale=scale, time_unit="days")


def simulated_fill_rates(shape, scale, units, lead_time, next_planned=lambda now: np.inf):
    """The share of failures that find a part, at stocks 1 to 8. `next_planned` is when a part fitted now is changed."""
    rng, now, failures = np.random.default_rng(0), np.zeros(units), []
    for _ in range(90_000 // units):
        failure = now + scale * rng.weibull(shape, units)
        now = np.minimum(failure, next_planned(now))
        failures.append(failure[failure == now])
    times = np.sort(np.concatenate(failures))
    times = times[times < now.min()]
    outstanding = np.arange(len(times)) - np.searchsorted(times, times - lead_time)
    return [(outstanding[200:] < stock).mean() for stock in range(1, 9)]


@pytest.mark.parametrize(
    ("shape", "scale", "units", "interval"),
    [(4, 220, 3, None), (2.5, 400, 22, 160), (0.7, 300, 4, None), (3, 40, 1, None), (2, 90, 5, 30)],
)
def test_fill_rates_agree_with_a_simulated_store(shape, scale, units, interval):
    computed = orders.under_age_replacement(weibull(shape, scale), interval, units, 84).fill_rates()
    wanted = simulated_fill_rates(shape, scale, units, 84, lambda now: now + (interval or np.inf))
    np.testing.assert_allclose(computed[1:9], wanted, atol=0.015)


@pytest.mark.parametrize(("least_age", "period"), [(0, 300), (250, 200), (300, 40)])
def test_fill_rates_under_blocks_and_shutdowns_agree_too(least_age, period):
    computed = orders.under_shutdowns(weibull(2.5, 500), least_age, period, 40, 84).fill_rates()
    wanted = simulated_fill_rates(2.5, 500, 40, 84, lambda now: period * np.ceil((now + max(least_age, 1e-3)) / period))
    # Poisson's law is a little wider than the truth, by about one part in the number of units.
    np.testing.assert_allclose(computed[1:9], wanted, atol=0.03)


def test_an_uncertain_rate_gives_the_negative_binomial_and_more_stock_than_the_usual_rule():
    rates = stats.gamma(4, scale=1 / 4000).ppf((np.arange(4000) + 0.5) / 4000)
    advice = wo.spares(wo.Life.from_draws("exponential", rate=rates, time_unit="days"), units=22, lead_time="12 weeks")
    demand = stats.nbinom(4, 4000 / (4000 + 22 * 84))
    assert advice.by_stock.fill_rate == pytest.approx(demand.cdf(np.array(advice.by_stock.stock) - 1), abs=2e-4)
    assert (advice.stock, advice.poisson_rule.stock) == (6, stats.poisson(22 * 84 * np.median(rates)).ppf(0.95) + 1)
    assert advice.poisson_rule.fill_rate < 0.95 <= advice.fill_rate


def test_it_follows_the_advised_replacement():
    life = {"shape": 2.5, "scale": 400}
    study = {"time_unit": "days", "life": life, "spares": {"units": 22, "lead_time": "12 weeks"}}
    planned = wo.run(study | {"replacement": {"planned_cost": 1, "failure_cost": 8}})
    assert (planned.spares.stock, planned.spares.interval) == (4, planned.replacement.interval)
    assert planned.spares.fill_rate == pytest.approx(0.9787, abs=0.003)
    assert wo.run(study).spares.stock > 7
    in_python = wo.spares(planned.life, units=22, lead_time=84, replacement=planned.replacement)
    assert in_python.to_dict() == planned.spares.to_dict()


@pytest.mark.parametrize(("waiting_cost", "stock"), [(100, 0), (5000, 1), (500_000, 2)])
def test_an_insurance_spare_is_held_only_if_waiting_costs_more(waiting_cost, stock):
    life, mean = wo.Life.from_draws("exponential", rate=1 / 7300, time_unit="days"), 180 / 7300
    keys = {
        "units": 1,
        "lead_time": 180,
        "price": 100_000,
        "holding_rate": 0.2,
        "waiting_cost": f"{waiting_cost} per day",
    }
    advice, counts = wo.spares(life, **keys), np.arange(30)
    chances = stats.poisson(mean).pmf(counts)
    cost = (
        20_000 * np.maximum(stock - counts, 0) @ chances + 365 * waiting_cost * np.maximum(counts - stock, 0) @ chances
    )
    assert (advice.stock, advice.reason) == (stock, "cheapest")
    assert advice.costing.yearly_cost == pytest.approx(cost)
    assert advice.page.verdicts[0].sentence.startswith("Hold no spare" if stock == 0 else f"Hold {stock} spare")
    assert wo.spares(life, service_level=0.9, **keys).stock == max(stock, 1)


@pytest.mark.parametrize(("ages", "is_busier"), [(np.full(40, 900.0), True), (np.linspace(10, 700, 40), False)])
def test_parts_that_age_together_are_warned_of(ages, is_busier):
    log = pd.DataFrame({"days": ages, "status": "running"})
    life = wo.fit(log, time="days", event="status", shape=4, scale=1000, engine="exact")
    advice = wo.spares(life, lead_time=60)
    assert advice.units == 40
    assert advice.demand.mean == pytest.approx(40 * 60 / (1000 * math.gamma(1.25)))
    assert ("busier-than-long-run" in [warning.code for warning in advice.warnings]) == is_busier
    if is_busier:
        assert advice.busy_period.failures == pytest.approx(40 * -math.expm1(0.9**4 - 0.96**4), rel=0.1)
        assert advice.busy_period.stock > advice.stock


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.6, 6), st.floats(20, 5000), st.integers(1, 300), st.one_of(st.none(), st.floats(30, 900)))
def test_the_mean_outstanding_is_the_rate_times_the_lead_time(shape, scale, units, interval):
    outstanding = orders.under_age_replacement(weibull(shape, scale), interval, units, 50)
    assert outstanding.waiting()[0] == pytest.approx(outstanding.demand[0], rel=1e-3, abs=1e-9)
    assert (np.diff(outstanding.fill_rates()) >= 0).all() and outstanding.fill_rates()[-1] > 0.9999


def test_groups_take_their_lead_times_from_a_table(root):
    table = pd.DataFrame({"component": ["seal", "motor"], "Lead time (weeks)": [8, 26]})
    words = {"seal": "seal", "motor": ["motor", "mtr"], "sensor": "sensor"}
    keys = {"failed": "Breakdown", "renewed": "Planned", "installed": "2017-01-01", "draws": 1000}
    result = wo.plan(root / "data/site_orders_simulated.csv", group_words=words, costs=table, **keys)
    stocks = dict(zip(result.plan.tasks.group, result.plan.tasks.stock, strict=True))
    assert stocks == {name: group.spares.stock for name, group in result.groups.items()}
    assert stocks["sensor"] is None and stocks["seal"] > 0
    assert (result.groups["motor"].spares.lead_time, result.groups["motor"].spares.units) == (182, 16)
    assert result.title.startswith("Site plan") and len(result.page.verdicts) == 1

    study = {key: value for key, value in result.resolved.items() if key != "replacement"}
    study["life"]["data"]["file"] = root / "data/site_orders_simulated.csv"
    alone = wo.run(study | {"spares": {"costs": table}})
    assert alone.groups["motor"].spares.stock == stocks["motor"]
    assert alone.page.verdicts[0].sentence == "Hold spares for 2 of 3 groups."


@pytest.mark.parametrize(
    ("heading", "cell"), [("waiting_cost", 2400), ("waiting_cost", "$100 per hour"), ("Waiting cost (per week)", 16800)]
)
def test_a_cost_of_waiting_in_a_table_takes_its_unit(heading, cell):
    log = pd.DataFrame({"days": [300, 500, 700, 400], "part": "seal"})
    costs = pd.DataFrame({"part": ["seal"], "lead_time": ["2 weeks"], "price": [900], heading: [cell]})
    spares = {"costs": costs, "units": 4, "holding_rate": 0.2}
    result = wo.run({"engine": "exact", "life": {"data": {"file": log, "group": "part"}}, "spares": spares})
    assert result.groups["seal"].spares.costing.waiting_cost == pytest.approx(2400)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lead_time": 30}, "units: no log shows parts in service"),
        ({"lead_time": 30, "units": 2, "price": 10}, "holding_rate is missing"),
        ({"lead_time": 30, "units": 2, "price": 10, "holding_rate": 20, "waiting_cost": 1}, "between 0 and 2"),
        ({"lead_time": 1e9, "units": 1000}, "Check its unit"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.spares(weibull(2, 400), **keys)
