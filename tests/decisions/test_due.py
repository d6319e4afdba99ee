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
@pytest.mark.parametrize("family", [{"shape": 3}, pytest.param({"family": "auto"}, marks=pytest.mark.exhaustive)])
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


@pytest.mark.parametrize("merged", [True, False])
def test_a_few_old_units_among_many_young_ones_are_in_the_totals(merged):
    log = {"hours": [10.0, 1100], "failed": 0, "count": [20_000, 8]}
    if not merged:
        log = {"hours": np.r_[np.linspace(5, 15, 20_000), [1100] * 8], "failed": 0}
    life = known(log, shape=4, scale=1000)
    due = wo.replacement(life, horizon=20, **COSTS).due
    assert due.units.count[due.units.due_in == 0].sum() == due.replacements.mean == 8 <= due.spares
    left_alone = wo.replacement(life, horizon=20, planned_cost=1, failure_cost=1).due
    truth = 8 * -np.expm1(1.1**4 - 1.12**4) + 20_000 * (0.03**4 - 0.01**4)
    assert left_alone.failures.mean == pytest.approx(truth, abs=4 * left_alone.failures.sd / 1000**0.5)


def test_what_the_ranking_replaces_now_is_in_the_totals():
    installed = ["2023-12-01"] * 3000 + ["2015-01-01"] * 7
    register = pd.DataFrame({"main": range(3007), "installed": installed, "length": [1.0, 2.0] * 1503 + [1.0]})
    log, keys = {"main": [3006], "date": ["2022-01-01"]}, {"asset": "main", "observed_until": "2024-01-01"}
    keys["register"] = {"file": register, "asset": "main", "installed": "installed"}
    life = known(log, repair="minimal", size="length", shape=3, scale=1000, **keys)
    advice = wo.replacement(life, horizon=30, **COSTS)
    assert advice.repair_or_replace.replace == advice.due.replacements.mean == 7


@pytest.mark.sampling
@pytest.mark.long
def test_each_unit_has_its_own_conditions_in_every_mode():
    rng, ages = np.random.default_rng(0), np.array([0.0, 30, 60])
    scales = {"light": {"seal": 400, "bearing": 300}, "heavy": {"seal": 100, "bearing": 300}}
    parts, risks = [], []
    for duty, own in scales.items():
        lives = np.array([scale * rng.weibull(3, 3000) for scale in own.values()])
        past = {"hours": lives.min(axis=0), "failed": 1, "cause": np.array(list(own))[lives.argmin(axis=0)]}
        parts += [pd.DataFrame(each).assign(duty=duty) for each in (past, {"hours": ages, "failed": 0, "cause": ""})]
        risks += list(-np.expm1((ages**3 - (ages + 80) ** 3) * sum(scale**-3.0 for scale in own.values())))
    due = wo.replacement(wo.fit(pd.concat(parts), mode="cause", covariates="duty"), horizon=80, **COSTS).due
    assert np.sort(due.units.failure_probability) == pytest.approx(np.sort(risks), rel=0.12)
    heavy, light = sorted(set(due.units.replace_at))
    assert light / heavy == pytest.approx(((100**-3 + 300**-3) / (400**-3 + 300**-3)) ** (1 / 3), rel=0.05)


@pytest.mark.parametrize("decide", [wo.forecast, lambda life, **keys: wo.replacement(life, **COSTS, **keys)])
@pytest.mark.parametrize("shape", [0.9, 3])
def test_an_absurd_horizon_under_minimal_repair_is_refused(decide, shape):
    log, keys = {"pump": ["A"], "date": ["2024-01-01"]}, {"installed": "2023-01-01", "observed_until": "2024-06-01"}
    life = known(log, asset="pump", repair="minimal", shape=shape, scale=300, **keys)
    with pytest.raises(wo.InputError, match=r"horizon: .* Shorten it"):
        decide(life, horizon="1000000 years")
