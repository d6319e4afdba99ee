import numpy as np
import pytest

import wearout as wo
from wearout.models.priors.distributions import draw_input
from wearout.models.priors.spec import PriorSpec


@pytest.mark.parametrize("stated", ["between 1.5 and 3, 80% sure", {"between": [1.5, 3], "sure": 0.8}])
def test_a_range_in_the_users_terms_holds_the_stated_mass(stated):
    life = wo.fit(shape=stated, scale=10)
    assert np.quantile(life.draws["shape"], [0.1, 0.9]) == pytest.approx([1.5, 3], rel=0.002)


def test_a_range_for_a_probability_stays_below_one():
    draws = draw_input(PriorSpec(between=(0.6, 0.98)), 4000, np.random.default_rng(0), "p", probability=True)
    assert np.quantile(draws, [0.05, 0.95]) == pytest.approx([0.6, 0.98], abs=0.002)
    assert draws.max() <= 1


def test_an_error_factor_is_the_95th_percentile_over_the_median():
    rate = wo.fit(family="exponential", rate={"dist": "lognormal", "median": 2e-6, "error_factor": 5}).parameters[
        "rate"
    ]
    assert (rate.median, rate.high) == pytest.approx((2e-6, 1e-5), rel=0.005)


def test_judgements_give_the_weibull_through_them():
    life = wo.fit(survival=[["15 years", 0.5], ["25 years", 0.1]], time_unit="days")
    assert life.survival([15 * 365, 25 * 365])[0] == pytest.approx([0.5, 0.1])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shape": 2}, "scale needs a number or a prior"),
        ({"shape": -1, "scale": 1}, "life.shape: must be greater than 0"),
        ({"rate": 1}, "not a parameter of family 'weibull'"),
        ({"scale": {"dist": "gamma", "shape": 1}}, "a gamma prior takes rate, shape"),
        ({"scale": {"dist": "lognormal", "median": 1, "sigmma": 1}}, "Did you mean 'sigma'"),
        ({"family": "exponential", "rate": {"dist": "gamma", "shape": 1, "rate": 0}}, "needs data"),
        ({"survival": [[15, 0.1], [25, 0.5]]}, "must fall with age"),
        ({"shape": 2, "scale": "3 km", "time_unit": "hours"}, "cannot be converted"),
        ({"shape": 2, "scale": 1, "draws": 10**9}, "draws"),
        (
            {
                "family": "weibull-grid",
                "alpha": 1,
                "shape": {"dist": "beta", "a": 1, "b": 1, "lower": 1, "upper": 2, "cells": 10**6},
            },
            "cells",
        ),
    ],
)
def test_a_bad_life_table_is_one_clear_error(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.fit(**keys)
