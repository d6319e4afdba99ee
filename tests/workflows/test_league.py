"""The league table of groups, against the exact posterior of a constant rate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wearout as wo

DRIVES = pd.DataFrame(
    {
        "model": ["large", "large", "small", "small", "young"],
        "days": [400, 800, 300, 760, 100],
        "failed": [1, 0, 1, 0, 0],
        "count": [50, 5000, 10, 40, 45],
    }
)


def run(life=(), **settings):
    life = {"family": "exponential", "data": {"file": DRIVES, "group": "model"}, **dict(life)}
    return wo.run({"engine": "exact", "time_unit": "days", "life": life, **settings})


def test_groups_are_ranked_by_rate_and_not_by_count():
    league = run().league
    rows = league.groups
    assert rows.group == ["small", "young", "large"] and (league.age, league.rate_unit) == (730, "years")
    years = np.array([33_400, 4500, 4_020_000]) / 365
    posterior = stats.gamma(np.array([10, 0, 50]) + 0.5, scale=1 / years)
    assert rows.service == pytest.approx(years)
    assert rows.rate == pytest.approx(posterior.median(), rel=0.1)
    assert rows.rate_high == pytest.approx(posterior.ppf(0.95), rel=0.1)
    assert rows.high == pytest.approx(-np.expm1(-2 * posterior.ppf(0.95)), rel=0.1)
    assert rows.extrapolated.tolist() == [False, True, False]


def test_the_common_age_may_be_stated():
    result = run(common_age="90 days")
    assert result.league.age == 90 and not result.league.groups.extrapolated.any()
    table = next(table for table in result.page.tables if table.name == "league")
    assert "Chance of failing by 90 days" in [column.heading for column in table.columns]
    with pytest.raises(wo.InputError, match="common_age"):
        run({"data": DRIVES}, common_age=90)


def test_pooling_is_suggested_until_the_study_has_chosen():
    (warning,) = (warning for warning in run().warnings if warning.code == "few-failures-apart")
    assert "young" in warning and warning.path == "life.pooling"
    assert "few-failures-apart" not in [warning.code for warning in run({"pooling": "none"}).warnings]
