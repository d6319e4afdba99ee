import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.decisions.renewal import report as renewal
from wearout.reports.figures import figure_of
from wearout.reports.page import Page

COSTS = {"failure_cost": 200, "replacement_cost": 100, "rehabilitation_cost": 30, "rehabilitation_success": 0.7}
KNOWN = [{"shape": 2, "scale": 15}, {"shape": 3, "scale": 10}]
UNSURE = [wo.Life.from_draws("weibull", shape=2, scale=np.linspace(0.7, 1.3, 40) * scale) for scale in (15, 10)]
FRAME = pd.DataFrame({"pipe": ["A", "A", "B", "$C$"], "age": [5, 22, 40, 2], "grade": [1, 2, 3, 1]})


def page_of(advice):
    return Page("", [renewal.verdict(advice)], sections=renewal.sections(advice))


def frame(page, name):
    return pd.DataFrame(
        {column.heading: column.values for table in page.tables if table.name == name for column in table.columns}
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"sojourns": UNSURE, "horizon": 40, "compare_periods": 20},
        {"sojourns": KNOWN, "horizon": 40, "data": FRAME, "states": [1, 2, 3]},
        {"sojourns": KNOWN[:1], "horizon": 1, "failure_cost": 0},
        {"sojourns": UNSURE, "horizon": 20, "matrices": "hazard"},
    ],
)
def test_every_chart_draws_and_every_table_is_square(keys):
    page = page_of(wo.renewal(**COSTS | keys))
    assert page.charts[0].name == "renewal-policy"
    assert all(figure_of(page, chart.name).axes[0].get_xlabel() for chart in page.charts)
    assert all(len(column.values) == len(table) > 0 for table in page.tables for column in table.columns)


def test_the_exported_matrices_carry_the_state_probabilities_forward():
    advice = wo.renewal(UNSURE, horizon=40, **COSTS)
    transitions = frame(page_of(advice), "renewal-matrices").query("`Age (years)` == 20")
    matrix = transitions.pivot_table("Probability", "From state", "To state", fill_value=0).to_numpy()
    assert advice.state_probabilities[20] @ matrix == pytest.approx(advice.state_probabilities[21])
    first = transitions.iloc[0]
    assert first["90% range, low"] < first["Probability"] < first["90% range, high"]


def test_the_verdict_says_what_to_do():
    listed = wo.renewal(KNOWN, horizon=40, data=FRAME, states=[1, 2, 3], **COSTS)
    assert list(listed.plan.action) == ["replace", "replace", "leave"]
    assert renewal.verdict(listed).sentence == "This year, replace 2 of the 3 assets."
    cheap_failure = wo.renewal(KNOWN, horizon=60, failure_cost=10, replacement_cost=100)
    assert renewal.verdict(cheap_failure).sentence == "Leave a typical asset until it fails, and then replace it."
    assert renewal.verdict(wo.renewal(KNOWN, failure_cost=0, replacement_cost=1)).sentence.startswith("No work")


def test_the_verdict_follows_the_policy_and_not_an_asset_left_alone():
    stays = [{"family": "fixed", "value": 5}, {"family": "fixed", "value": 2.5}]
    advice = wo.renewal(stays, horizon=30, failure_cost=200, replacement_cost=100)
    assert advice.simulation.optimal.cost[0] == pytest.approx(400)  # four replacements, and no failure
    assert renewal.verdict(advice).sentence.startswith(
        "Replace a typical asset 1 year after it is first found in state 2"
    )
    by_age = wo.renewal(KNOWN[:1], failure_cost=200, replacement_cost=100)
    assert renewal.verdict(by_age).sentence.startswith("Replace a typical asset at an age of about")
