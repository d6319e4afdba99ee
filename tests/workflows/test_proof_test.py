"""[proof_test] from Python and from a study: units, priors, test records and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo
from wearout.models.fitted import FittedModes
from wearout.workflows.life import as_life


def valve(unit="hours", rate=2.1e-6):
    return wo.Life.from_draws("exponential", rate=rate, time_unit=unit)


def test_the_advice_does_not_depend_on_the_time_unit():
    keys = {"target": 0.04, "test_error": 0.1, "isolation_error": 0.1, "leak_rate": "0.5 per year"}
    keys |= {"intervals": "2 years", "demand_rate": "0.01/month", "failed_demand_cost": 1e7, "test_cost": 900}
    hours, years = wo.proof_test(valve(), **keys), wo.proof_test(valve("years", 2.1e-6 * 8760), **keys)
    assert hours.interval == pytest.approx(years.interval * 8760, rel=1e-6)
    assert hours.least_risk_interval == pytest.approx(years.least_risk_interval * 8760, rel=2e-3)
    assert hours.table[0].leak_frequency.mean * 8760 == pytest.approx(years.table[0].leak_frequency.mean)


def test_a_life_without_a_unit_is_in_hours_and_says_so():
    advice = wo.proof_test(wo.Life.from_draws("exponential", rate=2.1e-6))
    assert [row.interval / 8760 for row in advice.table] == [1, 2, 3, 4, 10]
    assert advice.interval is None and "hours" in advice.warnings[0]


def test_repair_error_follows_each_draw_of_test_error():
    prior = {"dist": "uniform", "lower": 0, "upper": 0.5}
    shared = wo.proof_test(valve(), intervals=8760, test_error=prior)
    assert shared.detail.pfd_avg.high == pytest.approx(
        wo.proof_test(valve(), intervals=8760, test_error=0.475).detail.pfd_avg.mean, rel=2e-3
    )
    apart = wo.proof_test(valve(), intervals=8760, test_error=prior, repair_error=prior)
    assert apart.detail.pfd_avg.high < 0.9 * shared.detail.pfd_avg.high
    assert [each.share for each in apart.importance] == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"test_error": 1.2}, "test_error.*between 0 and 1"),
        ({"common_cause": -0.1}, "common_cause.*between 0 and 1"),
        ({"isolation_error": {"dist": "uniform", "lower": 0, "upper": 2}}, "isolation_error.*between 0 and 1"),
        ({"target": 4}, "target.*between 0 and 1"),
        ({"voting": "3oo2"}, "voting.*3 of 2"),
        ({"voting": "1002"}, "voting.*letter o"),
        ({"voting": "1oo99"}, "voting.*32"),
        ({"intervals": ["5000 km"]}, "intervals.*cannot be converted"),
        ({"intervals": [0]}, "intervals.*greater than 0"),
        ({"intervals": list(range(1, 1002))}, "limit is 1,000"),
        ({"leak_rate": "1 per km"}, "leak_rate.*cannot be converted"),
        ({"leak_rate": -1}, "leak_rate.*0 or more"),
        ({"intervals": "1 day", "service_life": "30 years"}, "more than 500 cycles"),
        ({"demand_rate": 1e-5, "test_cost": 100}, "needs failed_demand_cost"),
        ({"passed_test": "new"}, "passed_test.*keeps-age"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.proof_test(valve(), **keys)


def test_lives_that_cannot_be_used():
    with pytest.raises(wo.InputError, match=r"8 hours cannot be converted.*cycles"):
        wo.proof_test(valve("cycles"), target=0.01)
    with pytest.raises(wo.InputError, match="fixed"):
        wo.proof_test(wo.Life.from_draws("fixed", value=10))
    with pytest.raises(wo.InputError, match="must be a Life"):
        wo.proof_test(2.1e-6)


def test_the_example_updates_the_papers_valve_with_test_records(root):
    result = wo.run(root / "workflows/relief_valve.toml", engine="exact")
    hours, tested, found = np.loadtxt(root / "data/relief_valve_tests_simulated.csv", delimiter=",", skiprows=1).T
    rates = np.geomspace(1e-8, 1e-4, 4000)
    weights = stats.norm.pdf(np.log(rates / 2.1e-6), scale=np.log(5) / 1.645)
    weights *= stats.binom.pmf(found, tested, 0.9 * -np.expm1(-rates[:, None] * hours)).prod(axis=1)
    median = np.interp(0.5, weights.cumsum() / weights.sum(), rates)
    assert result.life.parameters["rate"].median == pytest.approx(median, rel=0.02)
    advice = result.proof_test
    assert advice.least_risk_interval < advice.interval < advice.point_estimate_interval


def test_exponential_modes_do_not_age():
    modes = FittedModes(
        "competing", {}, time_unit="hours", members={"stuck": valve(rate=1e-6), "blocked": valve(rate=1.1e-6)}
    )
    advice = wo.proof_test(as_life(modes), target=0.04, test_error=0.1)
    assert advice.interval == pytest.approx(wo.proof_test(valve(), target=0.04, test_error=0.1).interval, rel=1e-4)
    assert not advice.warnings


def test_counts_of_units_tested_are_not_read_as_lifetimes():
    log = pd.DataFrame({"hours": [8760, 17520], "tested": [180, 140], "failed_to_open": [1, 0]})
    life = wo.fit(log, family="exponential", engine="exact")
    assert (life.data.units, life.data.failures) == (320, 1)
