import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

COSTS = {"planned_cost": 1, "failure_cost": 5}


def known(log, **keys):
    return wo.fit(pd.DataFrame(log), engine="exact", **keys)


@pytest.mark.parametrize("units", [40, 50_000])
def test_a_memoryless_fleet_fails_as_a_poisson_process(units):
    life = known({"hours": [10, 700], "failed": 0, "count": units // 2}, family="exponential", rate=0.002)
    due = wo.replacement(life, horizon=400, service_level=0.9, **COSTS).due
    truth = stats.poisson(units * 0.8)
    assert (due.running, due.replacements.mean) == (units, 0)
    assert (due.failures.mean, due.failures.sd) == pytest.approx((truth.mean(), truth.std()), rel=0.08)
    assert abs(due.spares - truth.ppf(0.9)) <= 0.25 * truth.std()
    assert due.units.failure_probability == pytest.approx(1 - np.exp(-0.8))


def test_ageing_units_against_a_plain_simulation():
    ages = [5.0, 30, 45, 80]
    life = known({"hours": [*ages, 60], "failed": [0, 0, 0, 0, 1]}, shape=3, scale=100)
    advice, rng, totals = wo.replacement(life, horizon=120, **COSTS), np.random.default_rng(0), np.zeros(2)
    for age in ages * 5000:
        left = 120.0
        while True:
            while (lasts := 100 * rng.weibull(3)) < age:
                pass
            ends = min(lasts, max(advice.interval, age))
            if (left := left - (ends - age)) < 0:
                break
            totals[int(ends < lasts)] += 1 / 5000
            age = 0.0
    due = advice.due
    assert abs(due.failures.mean - totals[0]) < 4 * due.failures.sd / 800**0.5
    assert abs(due.replacements.mean - totals[1]) < 4 * due.replacements.sd / 800**0.5
    assert due.spend.mean == pytest.approx(5 * due.failures.mean + due.replacements.mean)
    assert due.units.due_in == pytest.approx([0, advice.interval - 45, advice.interval - 30, advice.interval - 5])
    assert due.units.failure_probability[0] == pytest.approx(1 - np.exp(0.8**3 - 2.0**3))


def test_a_log_of_dates_gives_dates():
    log = {"pump": ["A"], "date": ["2024-01-01"], "event": ["failed"]}
    life = known(
        log, asset="pump", date="date", installed="2023-01-01", observed_until="2024-01-11", shape=3, scale=100
    )
    advice = wo.replacement(life, horizon="1 month", **COSTS)
    assert advice.due.units.asset == ["A"]
    assert advice.due.units.due_date == [str((pd.Timestamp("2024-01-01") + pd.Timedelta(days=advice.interval)).date())]


@pytest.mark.sampling
@pytest.mark.parametrize("family", [{"shape": 3}, {"family": "auto"}])
@pytest.mark.long
def test_each_unit_wears_under_its_own_conditions(family):
    rng, scales, ages = np.random.default_rng(0), {"light": 400.0, "heavy": 100.0}, [0.0, 20, 40] * 5
    past = pd.concat(
        pd.DataFrame({"hours": s * rng.weibull(3, 1500), "failed": 1, "duty": d}) for d, s in scales.items()
    )
    now = [pd.DataFrame({"hours": ages, "failed": 0, "duty": duty}) for duty in scales]
    life = wo.fit(pd.concat([past, *now]), covariates="duty", **family)
    due = wo.replacement(life, horizon=150, **COSTS).due
    apart = [
        wo.replacement(known(log, shape=3, scale=s), horizon=150, **COSTS)
        for log, s in zip(now, scales.values(), strict=True)
    ]
    assert due.running == 30
    assert due.replacements.mean == pytest.approx(sum(each.due.replacements.mean for each in apart), rel=0.1)
    assert due.failures.mean == pytest.approx(sum(each.due.failures.mean for each in apart), rel=0.1)
    assert sorted(set(due.units.replace_at)) == pytest.approx([each.interval for each in apart[::-1]], rel=0.05)
    risks = np.concatenate([each.due.units.failure_probability for each in apart])
    assert np.sort(due.units.failure_probability) == pytest.approx(np.sort(risks), abs=0.02)


def test_earlier_lives_are_not_running_and_new_units_are():
    log = {"pump": [*"AAABB"], "hours": [50, 60, 10, 70, 0], "failed": [0, 1, 0, 0, 0]}
    advice = wo.replacement(known(log, shape=3, scale=100), horizon=10, **COSTS)
    assert (advice.due.units.asset, advice.due.units.age.tolist()) == (["A", "B"], [10, 0])
    assert "earlier-lives" in [warning.code for warning in advice.warnings]
