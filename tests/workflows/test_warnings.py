"""The warnings on what a log cannot show, each beside a log that must not get it."""

import pickle
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import wearout as wo


def codes(thing):
    return [warning.code for warning in thing.warnings]


def fitted(log, **keys):
    return wo.fit(pd.DataFrame(log), engine="exact", **keys)


def test_a_saving_that_is_made_beyond_the_oldest_age(bearings):
    lives = 100 * np.random.default_rng(0).weibull(4, 300)
    young = fitted({"hours": np.minimum(lives, 70), "failed": lives < 70})
    advice = wo.replacement(young, planned_cost=1, failure_cost=10)
    assert advice.interval < 70
    assert codes(advice) == ["saving-beyond-oldest"]
    assert "If wear carries on as fitted" in advice._repr_html_()
    assert not wo.replacement(bearings, planned_cost=1, failure_cost=10).warnings


def test_a_default_prior_far_from_the_likelihood_and_its_remedy():
    early = np.array([2.0, 9, 30, 75, 110, 160, 190, 240])
    log = {"hours": [*early, 50_000], "failed": [1] * 8 + [0], "count": [1] * 8 + [3000]}

    def score(shape):
        powers = np.r_[early, 50_000] ** shape * log["count"]
        return 1 / shape + np.log(early).mean() - (powers * np.log(log["hours"])).sum() / powers.sum()

    (warning,) = [each for each in fitted(log).warnings if each.code == "prior-holds-back"]
    priors = tomllib.loads("\n".join(re.findall(r"\w+ = \{.*?\}", warning)))
    freed = fitted(log, **priors)
    assert freed.parameters["shape"].low < optimize.brentq(score, 0.01, 2) < freed.parameters["shape"].high
    assert "prior-holds-back" not in codes(freed)


def test_a_proof_test_on_exact_ages_and_its_remedy():
    rng = np.random.default_rng(0)
    ages = rng.choice([1, 2, 3], 400)
    log = {"years": ages, "status": np.where(rng.exponential(20, 400) < ages, "failed", "ok")}
    (warning,) = [
        w for w in wo.proof_test(fitted(log), target=0.01).warnings if w.code == "hidden-failures-at-exact-ages"
    ]
    assert 'found_failed = "status"' in warning
    mended = wo.proof_test(fitted(log, found_failed="status", family="exponential"), target=0.01)
    assert (mended.interval, mended.warnings) == (pytest.approx(2 * 0.01 * 20, rel=0.35), ())


def test_ageing_fitted_to_tests_at_one_age():
    log = {"years": [1], "tested": [600], "failed": [12]}
    assert "one-test-age" in codes(fitted(log))
    assert not fitted(log, family="exponential").warnings
    assert "one-test-age" not in codes(fitted({"years": [1, 3], "tested": [600, 300], "failed": [12, 20]}))


@pytest.mark.parametrize("seed", range(4))
def test_a_weibull_that_is_mostly_left_censored_fits(seed):
    ends = np.array([100.0, 125, 150, 200])
    counts = np.bincount(np.searchsorted(ends, 100 * np.random.default_rng(seed).weibull(1.5, 300)))
    check = fitted({"lower": [0, *ends], "upper": [*ends, None], "count": counts}).to_dict()["predictive_check"]
    assert check["ok"]
    assert (check["edges"], check["observed"]) == ([0, *ends], pytest.approx(counts[:-1]))


def test_coarse_ages_are_blamed_on_their_rounding_and_ranges_mend_it():
    years = np.floor(2 * np.random.default_rng(0).weibull(0.7, 600))
    assert codes(fitted({"years": years + 0.5})) == ["rounded-ages"]
    mended = fitted({"years": [f"{year:g}-{year + 1:g}" for year in years]})
    assert (mended.parameters["shape"].median, mended.warnings) == (pytest.approx(0.7, rel=0.1), ())


def test_bins_that_no_weibull_gives():
    log = {"lower": [0, 10, 20, 30, 40], "upper": [10, 20, 30, 40, None], "count": [60, 5, 4, 70, 100]}
    assert "misfit" in codes(fitted(log))


def test_notices_reach_the_result_the_report_and_other_processes(tmp_path):
    log = pd.DataFrame({"hours": [5, 6, 9, 12, 14], "weights": [1, 30, 1, 2, 1], "Remark": list("abcde")})
    result = wo.run({"engine": "exact", "life": {"data": log}})
    record, page = result.to_dict(), result.write(tmp_path / "report").read_text(encoding="utf-8")
    assert record["log"]["unused_columns"] == ["weights", "Remark"]
    assert [each["text"] for each in record["notices"] if each["level"] == "warning"] == record["warnings"]
    assert "Not used from frame.parquet: &#39;weights&#39;, &#39;Remark&#39;" in page
    assert pickle.loads(pickle.dumps(result.notices))[0].key == "count"
    assert wo.load(tmp_path / "report").life.warnings[0].code == "unused-column"


@pytest.mark.parametrize(("unit", "rate", "warned"), [("years", "3% per year", False), ("days", 0.03, True)])
def test_only_a_bare_discount_rate_is_asked_whether_it_is_yearly(unit, rate, warned):
    life = wo.Life.from_draws("weibull", shape=3, scale=900, time_unit=unit)
    advice = wo.replacement(life, planned_cost=1, failure_cost=10, discount_rate=rate)
    assert ("steep-discount" in codes(advice)) == warned


def test_a_notice_has_the_whole_path_of_its_key():
    rng = np.random.default_rng(0)
    repairs = pd.DataFrame({"hours": np.r_[2 * rng.weibull(6, 60), 40 * rng.weibull(6, 60)]})
    study = {"engine": "exact", "life": {"data": {"file": pd.DataFrame({"hours": 900 * rng.weibull(2, 30)})}}}
    result = wo.run(study | {"standby": {"repair": {"data": {"file": repairs}}}})
    paths = {each["path"] for each in result.to_dict()["notices"] if each["key"] == "family"}
    assert paths == {"standby.repair.family"}
