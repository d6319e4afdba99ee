import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from wearout import InputError, Life
from wearout.data.inspections.sightings import Inspections, Readings, Sightings, Stock
from wearout.decisions.renewal.advice import in_report_order
from wearout.decisions.renewal.inputs import RenewalInputs
from wearout.decisions.renewal.solve import advise, least_cost
from wearout.decisions.renewal.terms import Economics

TERMS = Economics(40, 0.95, 200, 100, 45, 0.7)
KNOWN = [Life.from_draws("weibull", shape=2, scale=15), Life.from_draws("weibull", shape=2.5, scale=9)]
UNSURE = [life.take(np.zeros(60, int)).stretched(np.geomspace(0.6, 1.6, 60)) for life in KNOWN]


def inspected(state, age_seen, age_now):
    state, age_seen, age_now = np.array(state), np.array(age_seen, float), np.array(age_now, float)
    names = np.array([f"A{i}" for i in range(len(state))])
    sightings = Sightings(np.arange(len(state)), age_seen, state, 3)
    return Inspections(
        "log.csv", [["1"], ["2"], ["3"]], sightings, Stock(names, names, state, age_seen, age_now), len(state), {}
    )


@pytest.fixture(scope="module")
def unsure():
    return advise(
        RenewalInputs(UNSURE, TERMS, compare_periods=(10,), inspections=inspected([0, 1, 2], [3, 20, 30], [5, 24, 30]))
    )


def test_a_cost_is_the_mean_of_its_band_and_every_policy_passes_its_simulation(unsure):
    band = unsure.bands.optimal[0]
    assert band.low < unsure.optimal.cost[0] == pytest.approx(band.mean)
    assert unsure.details.periodic_curves[0].mean[unsure.periodic.period[0] - 1] == pytest.approx(
        unsure.periodic.cost[0]
    )
    assert all(check.ok for check in in_report_order(unsure.simulation))


def test_agreement_is_the_share_of_draws_that_choose_the_same_alone():
    few = [life.thinned(4) for life in UNSURE]
    together = advise(RenewalInputs(few, TERMS, "exact")).optimal
    each_draw = ([life.take(np.array([draw])) for life in few] for draw in range(4))
    alone = [advise(RenewalInputs(lives, TERMS, "exact")).optimal for lives in each_draw]
    agreeing = np.mean([np.array(optimal.action[:15]) == together.action[:15] for optimal in alone], axis=0)
    assert agreeing.min() < 1
    assert np.array(together.agreement[:15]) == pytest.approx(agreeing)


def test_the_plan_puts_the_failed_asset_first_and_leaves_the_young_one(unsure):
    assert list(unsure.plan.asset) == ["A2", "A1", "A0"]
    assert unsure.plan.action[0] == "replace"
    assert unsure.plan.action[2] == "leave"
    assert list(unsure.plan.saving > 0) == list(unsure.plan.action != "leave")


def test_an_old_inspection_is_carried_forward():
    stays = [Life.from_draws("exponential", rate=rate) for rate in (0.1, 0.2)]
    plan = advise(RenewalInputs(stays, TERMS, inspections=inspected([1], [10], [16]))).plan
    assert plan.failure_probability[0] == pytest.approx(1 - np.exp(-0.2 * 6), rel=1e-3)


def test_the_spend_run_forward_adds_up_to_the_cost_solved_backward():
    advice = advise(RenewalInputs(KNOWN, TERMS, inspections=inspected([0, 1, 2, 2], [0] * 4, [0] * 4)))
    spend = np.array([summary.mean for summary in advice.spend.total])
    assert spend @ 0.95 ** np.arange(40) == pytest.approx(np.dot(advice.optimal.cost, [1, 1, 2]))


def test_the_least_cost_alone_is_the_headline(unsure):
    inputs = RenewalInputs(UNSURE, TERMS, inspections=unsure.inspections)
    assert least_cost(inputs) == pytest.approx(unsure.headline.value, rel=1e-12)


def test_the_advice_pickles_and_is_strict_json(unsure):
    stored = json.loads(json.dumps(pickle.loads(pickle.dumps(unsure)).to_dict(), allow_nan=False))
    assert stored["fixed_period"]["10"] == unsure.fixed_period[10]
    assert np.sum(stored["state_probabilities"], axis=1) == pytest.approx(1)


def test_without_a_price_nothing_is_rehabilitated():
    advice = advise(
        RenewalInputs(KNOWN, Economics(40, 0.95, 200, 100), inspections=inspected([1, 2], [20, 30], [22, 30]))
    )
    assert "rehabilitate" not in np.ravel(advice.optimal.action)
    assert np.isfinite([summary.mean for summary in advice.spend.total]).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"terms": replace(TERMS, discount=0.03)}, "factor, not a rate"),
        ({"terms": replace(TERMS, horizon=2)}, "lengthen the horizon"),
        ({"terms": replace(TERMS, rehabilitation_cost=100)}, "at least as much"),
        ({"sojourns": [life.stretched(0.01) for life in KNOWN]}, "shorter than the one year"),
        ({"compare_periods": (50,)}, "never replaces"),
        ({"inspections": inspected([0] * 50, [40] * 50, [40] * 50)}, "does not fit"),
    ],
)
def test_doubtful_inputs_are_warned_of(changes, words):
    assert words in " ".join(advise(replace(RenewalInputs(KNOWN, TERMS), **changes)).warnings)


def test_sound_inputs_are_not():
    assert advise(RenewalInputs(KNOWN, TERMS)).warnings == ()


def test_a_problem_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="too large"):
        advise(RenewalInputs(UNSURE * 12, replace(TERMS, horizon=1200)))


def test_matrices_by_age_fail_the_check_that_the_stays_pass():
    stays = [Life.from_draws("weibull", shape=2.8, scale=14), Life.from_draws("weibull", shape=2.1, scale=6)]
    right, wrong = (advise(RenewalInputs(stays, Economics(100, 0.97, 2000, 100), kind)) for kind in ("stays", "exact"))
    assert right.warnings == ()
    assert [warning.key for warning in wrong.warnings] == ["matrices"]
    assert right.optimal.cost[0] < 0.85 * wrong.simulation.optimal.cost[0] < 0.85**2 * wrong.optimal.cost[0]
    assert (right.threshold.state, right.threshold.action) == (2, "replace")
    assert 0 < right.threshold.extra_cost[0] < 0.01 * right.optimal.cost[0]


def histories(*assets, **attributes):
    """Inspections of assets that are each given as readings of (age, state). The last reading is today's."""
    age, state = np.array([readings[-1] for readings in assets]).T
    inspections = inspected(state, age, age)
    rows = np.array([(index, *reading) for index, readings in enumerate(assets) for reading in readings])
    attributes = {name: np.array(values, float) for name, values in attributes.items()}
    return replace(inspections, stock=replace(inspections.stock, readings=Readings(*rows.T), **attributes))


SLOW = [KNOWN[0], Life.from_draws("weibull", shape=5, scale=20)]
PLAIN = Economics(60, 0.97, 300, 100)


def by_asset(plan, field):
    return getattr(plan, field)[np.argsort(plan.asset)].tolist()


def test_assets_of_one_state_and_age_are_told_apart_by_their_own_inspections():
    inspections = histories([(29, 0), (30, 1)], [(9, 0), (10, 1), (30, 1)], [(20, 0), (25, 1), (30, 1)])
    advice = advise(RenewalInputs(SLOW, PLAIN, inspections=inspections))
    assert by_asset(advice.plan, "action") == ["leave", "replace", "leave"]
    assert by_asset(advice.plan, "time_in_state") == pytest.approx([0, 20, 7], abs=0.3)
    assert [advice.optimal.action_by_stay[stay][1] for stay in (0, 20)] == ["leave", "replace"]


def test_an_unknown_stay_gets_the_action_of_the_map():
    ages = range(5, 45, 4)
    advice = advise(RenewalInputs(SLOW, PLAIN, inspections=histories(*([(age, 1)] for age in ages))))
    assert list(advice.plan.action[np.argsort(advice.plan.age)]) == [advice.optimal.action[age][1] for age in ages]
    assert set(advice.plan.action) == {"leave", "replace"}


def test_a_grade_that_improves_is_unrecorded_work_or_else_a_misreading():
    inspections = histories([(20, 1), (24, 1), (28, 1), (30, 0)])
    repaired, misread = (
        advise(RenewalInputs(SLOW, PLAIN, inspections=inspections, misgrading=m)) for m in (None, np.full(1, 0.1))
    )
    assert (repaired.plan.likely_state[0], misread.plan.likely_state[0]) == (1, 2)


def test_size_scales_every_cost_and_consequence_only_that_of_failure():
    readings = [[(16, 0), (17, 1), (25, 1)]] * 3
    sized = advise(RenewalInputs(SLOW, PLAIN, inspections=histories(*readings, size=[1, 7, 2], consequence=[1, 1, 20])))
    usual, dear = (
        advise(RenewalInputs(SLOW, replace(PLAIN, failure_cost=cost), inspections=histories(readings[0])))
        for cost in (300, 6000)
    )
    assert by_asset(sized.plan, "action") == ["leave", "leave", "replace"]
    assert by_asset(sized.plan, "saving") == pytest.approx([*usual.plan.saving * [1, 7], 2 * dear.plan.saving[0]])
    assert sized.spend.failure == pytest.approx(8 * usual.spend.failure + 2 * dear.spend.failure)
    assert by_asset(sized.plan, "cost") == [0, 0, 200]


def test_a_consequence_between_two_levels_is_close_to_its_own_solution():
    readings, levels = [(10, 0), (11, 1), (25, 1)], np.geomspace(1, 30, 40)
    many = advise(RenewalInputs(SLOW, PLAIN, inspections=histories(*[readings] * 40, consequence=levels))).plan
    alone = advise(RenewalInputs(SLOW, PLAIN, inspections=histories(readings, consequence=levels[17:18]))).plan
    assert many.saving[many.asset == "A17"] == pytest.approx(alone.saving, rel=0.005)
