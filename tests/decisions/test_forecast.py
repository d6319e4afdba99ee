"""Forecasts against closed forms and simulations, and backtests against hand-made scores."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulate_repairs import conveyors, history

import wearout as wo

HISTORY = {"asset": "asset", "age": "age", "event": "event", "failed": "failure", "shape": 2, "scale": 10}
PUMP = pd.DataFrame({"asset": "P", "age": [6, 11, 14, 15], "event": ["failure"] * 3 + ["end"]})
UNITS = pd.DataFrame({"hours": [3, 5, 20, 40], "failed": [1, 0, 0, 0], "count": [2, 300, 100, 1]})


def agrees(summary, law):
    return summary.mean == pytest.approx(law.mean(), rel=0.02) and np.allclose(
        [summary.low, summary.high], law.ppf([0.05, 0.95]), atol=max(1, 0.15 * law.std())
    )


def test_minimal_repair_is_a_poisson_count():
    forecast = wo.forecast(wo.fit(PUMP, **HISTORY, repair="minimal"), horizon=20, period=5, service_level=0.8)
    means = np.diff((15 + np.arange(0, 21, 5)) ** 2) / 100
    assert agrees(forecast.failures, stats.poisson(means.sum()))
    assert forecast.periods.mean == pytest.approx(means, rel=0.04)
    assert abs(forecast.repairs_to_allow_for - stats.poisson(means.sum()).ppf(0.8)) <= 1


def test_a_frailty_makes_it_negative_binomial():
    forecast = wo.forecast(wo.fit(PUMP, **HISTORY, repair="minimal", frailty_variance=2), horizon=20)
    law = stats.nbinom(3.5, (0.5 + 2.25) / (0.5 + 2.25 + 10))
    assert agrees(forecast.failures, law)
    assert forecast.assets.failure_probability[0] == pytest.approx(law.sf(0))
    assert forecast.assets.high[0] == forecast.failures.high


def test_units_that_are_not_replaced_fail_once():
    forecast = wo.forecast(wo.fit(UNITS, shape=2, scale=50), horizon=30, replaced=False)
    ages, counts = np.array([5, 20, 40]), np.array([300, 100, 1])
    chances = -np.expm1((ages**2 - (ages + 30) ** 2) / 2500)
    assert forecast.assets.expected_failures == pytest.approx(counts * chances)
    assert forecast.assets.asset == ["row 3", "row 4", "row 5"]
    assert forecast.failures.sd == pytest.approx(np.sqrt(counts @ (chances * (1 - chances))), rel=0.04)
    assert vars(forecast.units_failing) == pytest.approx(vars(forecast.failures))


def test_replacements_fail_too():
    forecast = wo.forecast(wo.fit(UNITS, family="exponential", rate=0.01), horizon=150)
    assert agrees(forecast.failures, stats.poisson(401 * 1.5))
    assert agrees(forecast.units_failing, stats.binom(401, -np.expm1(-1.5)))


@pytest.mark.parametrize("kijima", [1, 2])
def test_imperfect_repair_runs_on_from_the_virtual_age(kijima):
    rng, counts = np.random.default_rng(0), []
    for _ in range(6000):
        repaired = 0.4 * 14 if kijima == 1 else 0.4 * (0.4 * (0.4 * 6 + 5) + 3)
        age, left, count = repaired + 1, 20, 0
        while (run := np.sqrt(age**2 + 100 * rng.exponential()) - age) < left:
            age = repaired = repaired + 0.4 * (age + run - repaired) if kijima == 1 else 0.4 * (age + run)
            left, count = left - run, count + 1
        counts.append(count)
    life = wo.fit(PUMP, **HISTORY, repair="imperfect", restoration=0.6, kijima=kijima)
    runs = [wo.forecast(life, horizon=20, seed=seed).failures for seed in range(10)]
    assert np.mean([each.mean for each in runs]) == pytest.approx(np.mean(counts), abs=4 * stats.sem(counts))
    assert runs[0].sd == pytest.approx(np.std(counts), rel=0.05)


@settings(max_examples=10)
@given(st.floats(0.5, 200), st.sampled_from(["renew", "minimal"]), st.sampled_from(["weibull", "auto"]))
def test_periods_and_assets_add_up_to_the_whole(horizon, repair, family):
    keys = {key: value for key, value in HISTORY.items() if key not in ("shape", "scale")}
    forecast = wo.forecast(wo.fit(PUMP, **keys, repair=repair, family=family, engine="exact"), horizon=horizon / 10)
    periods, total = forecast.periods, forecast.failures
    assert periods.end[-1] == horizon / 10
    assert periods.mean.sum() == pytest.approx(total.mean) == forecast.assets.expected_failures.sum()
    assert (periods.cumulative_low[-1], periods.cumulative_high[-1]) == (total.low, total.high)


def test_a_warranty_chart_follows_only_what_was_shipped():
    chart = pd.DataFrame(
        {"month": ["2024-01", "2024-02"], "shipped": [1000, 800], "2024-02": [5, None], "2024-03": [9, 3]}
    )
    forecast = wo.forecast(wo.fit(chart, shipped="shipped", family="exponential", rate=0.01), horizon=6)
    assert (forecast.repair, forecast.running) == ("none", 1783)
    assert forecast.failures.mean == pytest.approx(-1783 * np.expm1(-0.06))


@pytest.mark.parametrize(
    ("log", "keys", "said"),
    [
        (pd.DataFrame({"hours": [3, 4, 5]}), {}, "shows none that is"),
        (UNITS, {"backtest_from": 4}, "needs a whole log of asset histories"),
        (UNITS, {"top": 4}, "Give backtest_from"),
        (UNITS, {"period": 0.001}, "Lengthen it"),
        (UNITS, {"horizon": 1e9}, "Shorten it"),
    ],
)
def test_refusals(log, keys, said):
    with pytest.raises(wo.InputError, match=said):
        wo.forecast(wo.fit(log, engine="exact"), **{"horizon": 10} | keys)


ORDERS, REGISTER = conveyors(np.random.default_rng(1), 60, restoration=0)
CUT = pd.Timestamp("2021-06-01")


def study(orders=ORDERS, register=REGISTER, life=None, **data):
    data = {"file": orders, "repair": "minimal", "size": "Length (m)", "observed_until": "2024-12-31"} | data
    data["register"] = {"file": register, "installed": "Commissioned"}
    forecast = {"horizon": 1, "backtest_from": CUT.date(), "top": 10}
    return {"engine": "exact", "time_unit": "years", "life": (life or {}) | {"data": data}, "forecast": forecast}


@pytest.fixture(scope="module")
def result():
    return wo.run(study())


def test_nothing_later_leaks_into_the_backtest(result):
    early = ORDERS[ORDERS.Date < CUT]
    # Other failures, one on the very day, and many long assets that came later.
    later = pd.DataFrame({"Date": CUT + pd.to_timedelta(np.arange(0, 1200, 3), "D"), "Tag": early.Tag.iloc[0]})
    newer = pd.DataFrame({"Tag": [f"N{n}" for n in range(99)], "Commissioned": CUT, "Length (m)": 900.0, "Duty": "dry"})
    other = wo.run(study(pd.concat([early, later]), pd.concat([REGISTER, newer]))).forecast
    ours, theirs = result.forecast.backtest, other.backtest
    assert ours.known_failures == theirs.known_failures == len(early)
    assert ours.predicted == theirs.predicted
    assert np.array_equal(ours.trial.expected, theirs.trial.expected)
    assert (ours.observed, theirs.observed) == (len(ORDERS) - len(early) - ours.left_out, 400)


def test_it_predicts_what_a_forecast_made_then_would_have(result):
    then = study(ORDERS[ORDERS.Date < CUT], REGISTER[REGISTER.Commissioned < CUT], observed_until=str(CUT.date()))
    then["forecast"] = {"horizon": result.forecast.backtest.length}
    assert result.forecast.backtest.predicted.mean == pytest.approx(wo.run(then).forecast.failures.mean, rel=0.01)


def test_the_baselines_by_hand(result):
    test, known = result.forecast.backtest, REGISTER[REGISTER.Commissioned < CUT].set_index("Tag")
    before, after = (
        ORDERS[own].Tag.value_counts().reindex(known.index, fill_value=0)
        for own in (ORDERS.Date < CUT, ORDERS.Date >= CUT)
    )
    exposure, ahead = (known["Length (m)"] * days for days in ((CUT - known.Commissioned).dt.days, 365 * test.length))
    constant, past = test.baselines["constant_rate"], test.baselines["past_failures"]
    shape = before.sum() + 0.5
    assert constant.predicted == pytest.approx(shape * ahead.sum() / exposure.sum())
    scores = stats.nbinom(shape, exposure.sum() / (exposure.sum() + ahead)).logpmf(after)
    assert test.trial.log_score[1][scores > -5] == pytest.approx(scores[scores > -5], abs=0.01)
    tenth = before.nlargest(10).min()
    tied = after[before == tenth].mean() * (10 - (before > tenth).sum())
    assert past.top_share == pytest.approx((after[before > tenth].sum() + tied) / after.sum())


def test_the_models_log_score_is_that_of_its_counts():
    test = wo.run(study(life={"shape": 2.2, "scale": 4})).forecast.backtest
    scores = stats.poisson(test.trial.expected[0]).logpmf(test.trial.observed)
    assert test.trial.log_score[0][scores > -4].sum() == pytest.approx(scores[scores > -4].sum(), abs=1)


def test_a_forecast_that_loses_says_so_first(tmp_path):
    rng, rows = np.random.default_rng(0), []
    for asset in range(40):
        events = history(rng, 10, 1, 1, multiplier=rng.gamma(0.5, 2))
        rows += [(asset, age, event) for age, event in [*events, (10, "end")]]
    data = {"file": pd.DataFrame(rows, columns=["asset", "age", "event"]), "age": "age", "repair": "minimal"}
    lost = wo.run({"engine": "exact", "life": {"data": data}, "forecast": {"horizon": 1, "backtest_from": 6}})
    assert "past_failures" in lost.forecast.backtest.loses_to
    first_screen = lost.write(tmp_path / "report").read_text().partition("<section")[0]
    assert "loses to each asset&#39;s past failures" in first_screen


def test_python_gives_what_a_study_does(result):
    forecast = wo.forecast(result.life, horizon="1 year", backtest_from="2021-06-01", top=10)
    assert forecast.to_dict() == result.forecast.to_dict()


def test_a_fleet_is_forecast_and_judged_whole(tmp_path):
    fleet = wo.run(study(group="Duty") | {"replacement": {"planned_cost": 4, "failure_cost": 1}})
    groups, whole = [group.forecast for group in fleet.groups.values()], fleet.forecast
    assert whole.failures.mean == pytest.approx(sum(each.failures.mean for each in groups))
    assert whole.backtest.log_score == pytest.approx(sum(each.backtest.log_score for each in groups))
    assert (whole.running, whole.backtest.top) == (60, 10)
    assert wo.load(fleet.write(tmp_path / "report").parent).forecast.failures.mean == whole.failures.mean


@pytest.mark.parametrize("repair", ["renew", "none"])
def test_a_backtest_of_lives_that_end(repair):
    orders = ORDERS.drop_duplicates("Tag") if repair == "none" else ORDERS
    test = wo.run(
        study(orders, life={"family": "exponential", "rate": 0.2}, repair=repair, size=None)
    ).forecast.backtest
    each = 0.2 * test.length
    assert test.predicted.mean == pytest.approx(
        test.assets * (each if repair == "renew" else -np.expm1(-each)), rel=0.01
    )


@pytest.mark.parametrize("reading", [5, 14.5, 99])
def test_a_backtest_needs_failures_on_both_sides(reading):
    with pytest.raises(wo.InputError, match="run from 6 time units to 14 time units"):
        wo.forecast(wo.fit(PUMP, **HISTORY), horizon=1, backtest_from=reading)


def winters(rng, scatter, years=20, assets=60, rate=2.0):
    """Breaks at a constant rate, times a lognormal factor that all assets share in each year."""
    start, rows = pd.Timestamp("2000-01-01"), []
    for year, factor in enumerate(rng.lognormal(-(scatter**2) / 2, scatter, years)):
        days = 365.25 * (year + rng.uniform(size=rng.poisson(assets * rate * factor)))
        rows += [(f"M{rng.integers(assets)}", start + pd.Timedelta(days=int(day))) for day in days]
    orders = pd.DataFrame(rows, columns=["asset", "date"])
    return orders.assign(zone=np.where(orders.asset.str[1:].astype(int) % 2, "north", "south"))


def forecast_of_winters(orders, backtest_from=None, **keys):
    data = {"file": orders, "asset": "asset", "date": "date", "repair": "minimal", "installed": "1999-12-31"}
    life = {"family": "exponential", "data": data | {"observed_until": "2019-12-31"} | keys}
    forecast = {"horizon": 1, "backtest_from": backtest_from}
    return wo.run({"time_unit": "years", "engine": "exact", "life": life, "forecast": forecast})


def test_years_that_scatter_widen_the_range_to_their_own_spread():
    orders = winters(np.random.default_rng(0), 0.3)
    result = forecast_of_winters(orders, "2012-01-01")
    forecast, yearly = result.forecast, orders.groupby(orders.date.dt.year).size()
    assert forecast.period_effect.observed.sum() == pytest.approx(len(orders), abs=2)
    assert forecast.failures.mean == pytest.approx(yearly.mean(), rel=0.01)
    assert yearly.std() < forecast.failures.sd < 1.4 * yearly.std() and yearly.std() > 2 * np.sqrt(yearly.mean())
    assert forecast.backtest.predicted.sd > 2 * np.sqrt(forecast.backtest.predicted.mean)
    assert "Some years are worse than others" in result.page.verdicts[0].reason
    # Groups share their winters, so their errors must not cancel in the total.
    assert forecast_of_winters(orders, group="zone").forecast.failures.sd == pytest.approx(
        forecast.failures.sd, rel=0.1
    )


def test_seasons_share_a_years_failures_among_its_months():
    orders = winters(np.random.default_rng(0), 0.3)
    orders = orders[(orders.date.dt.month <= 3) | (orders.index % 3 == 0)]
    forecast, by_month = forecast_of_winters(orders).forecast, orders.groupby(orders.date.dt.month).size() / 20
    days = pd.date_range("2001-01-01", periods=12, freq="MS").days_in_month.to_numpy()
    assert forecast.periods.mean == pytest.approx(by_month.to_numpy() / days * 365 / 12, rel=0.15)
    assert forecast.failures.mean == pytest.approx(by_month.sum(), rel=0.01)
    assert forecast.period_effect.seasons.mean_over(0.25) == pytest.approx(by_month[:3].mean() / by_month.mean(), 0.03)


def test_steady_years_have_no_effect():
    forecast = forecast_of_winters(winters(np.random.default_rng(0), 0)).forecast
    assert forecast.period_effect is None
    assert forecast.failures.sd == pytest.approx(np.sqrt(forecast.failures.mean * 1.05), rel=0.05)


def test_a_rate_that_has_shifted_is_warned_of():
    orders = winters(np.random.default_rng(0), 0)
    result = forecast_of_winters(orders[(orders.date.dt.year > 2013) | (orders.index % 2 == 0)])
    assert result.forecast.period_effect.level == pytest.approx(1 / 0.65, rel=0.15)
    assert "rate-has-shifted" in [warning.code for warning in result.warnings]
