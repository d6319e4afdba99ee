"""Diagnostics, coverages, partial tests and subsystems, against closed forms, printed values and simulated faults."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wearout as wo
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

YEAR = 8760


def constant(rate, unit="hours"):
    return wo.Life.from_draws("exponential", rate=rate, time_unit=unit)


def unsure(median, seed):
    return constant(median * np.random.default_rng(seed).lognormal(0, 0.5, 500))


@pytest.mark.parametrize(
    ("rate", "keys", "printed"),
    [
        (2.5e-6, {"voting": "1oo2", "common_cause": 0.02}, "3.7e-04"),
        (2.5e-6, {"voting": "2oo3", "common_cause": 0.1}, "1.5e-03"),
        (5e-6, {"voting": "1oo2", "common_cause": 0.1, "proof_test_coverage": 0.9, "overhaul": "10 years"}, "6.0e-03"),
    ],
)
def test_the_standards_own_figures(rate, keys, printed):
    row = wo.proof_test(constant(rate), intervals="1 year", repair_time="8 hours", **keys).table[0]
    assert f"{row.pfd_iec.mean:.1e}" == printed
    assert row.pfd_avg.mean == pytest.approx(row.pfd_iec.mean, rel=0.07)
    assert row.risk_reduction.mean == pytest.approx(1 / row.pfd_avg.mean)


def test_rare_faults_each_wait_half_of_their_own_interval():
    keys = {"diagnostic_coverage": 0.6, "proof_test_coverage": 0.8, "overhaul": 12, "repair_time": 0.01}
    row = wo.proof_test(
        constant(1e-7, "years"), intervals=2, partial_test={"interval": 0.25, "coverage": 0.5}, **keys
    ).table[0]
    expected = 1e-7 * (0.4 * (0.5 * 0.25 + 0.3 * 2 + 0.2 * 12) / 2 + 0.01)
    assert (row.pfd_avg.mean, row.pfd_iec.mean) == pytest.approx((expected, expected), rel=1e-5, abs=0)


STEP, SPAN = 0.01, 600
LAYERS = {
    "diagnostic_coverage": 0.3,
    "proof_test_coverage": 0.8,
    "repair_time": 0.02,
    "test_error": 0.2,
    "repair_error": 0.1,
}


def simulated(rng, rate, channels, needed, common, proof, partial, runs):
    """Whether a subsystem is down at each step of six years. Each fault is tested and repaired on its own."""
    shares = np.array(
        [0.3, 0.7 * 0.5, 0.7 * 0.3, 0.7 * 0.2]
    )  # found at once, by a partial test, by a proof test, never
    in_common = np.array([common / 2, common, common, common])
    chance = rate * STEP * shares * np.array([1 - in_common] * channels + [in_common])
    failed, revealed, repairing = np.zeros((3, runs, channels + 1, 4), int)
    down = np.zeros((runs, SPAN), bool)
    for step in range(SPAN):
        tested = np.array([False, step % proof % partial == 0, step % proof == 0, False])
        if tested.any():
            revealed |= failed & tested & (rng.random(failed.shape) > 0.2)
            mended = (revealed & tested & (rng.random(failed.shape) > 0.1)).astype(bool)
            failed[mended], revealed[mended], repairing[mended] = 0, 0, 2
        luck = rng.random(failed.shape, np.float32)
        # A fault counts in its first step half of the time, since it begins anywhere in that step.
        out = ((failed + repairing) > 0) | (luck < chance * [1, 0.5, 0.5, 0.5])
        down[:, step] = out[:, -1].any(axis=1) | (out[:, :-1].any(axis=2).sum(axis=1) > channels - needed)
        repairing = np.maximum(repairing - 1, (luck < chance) * [1, 0, 0, 0])
        failed[..., 1:] |= (luck < chance)[..., 1:]
    return down


def test_two_subsystems_with_every_key_agree_with_simulated_faults():
    parts = [
        {"life": constant(0.5, "years"), "voting": "2oo3", "common_cause": 0.2, "interval": 1.5},
        {"life": constant(0.1, "years")},
    ]
    keys = {"intervals": 0.8, "overhaul": 6, "partial_test": {"interval": 0.25, "coverage": 0.5}, **LAYERS}
    row, rng = wo.proof_test(subsystems=parts, **keys).table[0], np.random.default_rng(0)
    down = [simulated(rng, 0.5, 3, 2, 0.2, 150, 25, 6000), simulated(rng, 0.1, 1, 1, 0, 80, 25, 6000)]
    for result, runs in zip([*row.subsystems, row], [*down, down[0] | down[1]], strict=True):
        means = runs.mean(axis=1)
        assert abs(result.pfd_avg.mean - means.mean()) < 4 * means.std() / np.sqrt(6000) < 0.15 * means.mean()


def test_an_ageing_valve_with_uncovered_faults_agrees_with_simulated_valves():
    rng, age, hidden, down = np.random.default_rng(0), np.zeros((40_000, 1)), np.zeros((40_000, 1)), []
    times = np.append((np.arange(10) + 0.5) / 10, 1)
    for _ in range(12):
        gained = ((age + times) / 20) ** 2.5 - (age / 20) ** 2.5
        down.append(-np.expm1(-hidden - gained)[:, :-1].mean())
        hidden += 0.3 * gained[:, -1:]
        age = np.where(rng.random(age.shape) < -np.expm1(-0.7 * gained[:, -1:]), 0, age + 1)
    life = wo.Life.from_draws("weibull", shape=2.5, scale=20, time_unit="years")
    row = wo.proof_test(life, intervals=1, overhaul=12, proof_test_coverage=0.7).table[0]
    assert row.pfd_avg.mean == pytest.approx(np.mean(down), rel=0.01)


@given(st.floats(0.3, 3), st.floats(0.11, 0.29), st.floats(0.5, 1), st.sampled_from(["1oo1", "1oo2", "2oo3"]))
def test_a_weibull_of_shape_one_is_the_exponential_on_any_timeline(interval, partial, coverage, voting):
    keys = {"intervals": interval, "overhaul": 7, "voting": voting, "common_cause": 0.1, **LAYERS}
    keys |= {"proof_test_coverage": coverage, "partial_test": {"interval": partial, "coverage": 0.4}}
    ageing = wo.proof_test(wo.Life.from_draws("weibull", shape=1, scale=40, time_unit="years"), **keys).table[0]
    row = wo.proof_test(constant(1 / 40, "years"), **keys).table[0]
    assert (ageing.pfd_avg.mean, ageing.pfd_iec.mean) == pytest.approx((row.pfd_avg.mean, row.pfd_iec.mean), rel=1e-3)


@given(st.floats(100, 30_000), st.floats(100, 30_000))
def test_a_series_lies_between_its_worst_subsystem_and_their_sum(own, common):
    parts = [{"life": constant(2e-5), "interval": own}, {"life": constant(1e-5), "voting": "1oo2", "common_cause": 0.1}]
    row = wo.proof_test(subsystems=parts, intervals=common).table[0]
    each = [part.pfd_avg.mean for part in row.subsystems]
    assert max(each) < row.pfd_avg.mean < sum(each)
    assert sum(part.share for part in row.subsystems) == pytest.approx(1)


def test_subsystems_that_are_tested_together_are_one_with_the_sum_of_their_rates():
    both = wo.proof_test(subsystems=[{"life": constant(2e-5)}, {"life": constant(YEAR * 3e-5, "years")}], target=0.2)
    assert both.interval == pytest.approx(wo.proof_test(constant(5e-5), target=0.2).interval, rel=1e-6)


PARTS = [
    {"name": "sensors", "life": unsure(2e-6, 1), "voting": "1oo2", "common_cause": 0.1, "test_cost": 300},
    {"name": "logic", "life": unsure(5e-8, 2), "test_cost": 1000},
    {"name": "valve", "life": unsure(1e-6, 3), "proof_test_coverage": 0.95, "test_cost": 4000},
]


@pytest.mark.parametrize("target", [0.006, 0.01, 0.02])
def test_the_cheapest_set_is_that_of_trying_every_one(target):
    choices, keys = [YEAR / 4, YEAR / 2, YEAR, 2 * YEAR, 4 * YEAR], {"target": target, "overhaul": 8 * YEAR}
    cheapest = wo.proof_test(subsystems=PARTS, calendar=choices, **keys).cheapest
    sets = sorted(product(choices, repeat=3), key=lambda intervals: np.dot([300, 1000, 4000], 1 / np.array(intervals)))
    for intervals in sets:
        subsystems = [
            part | {"interval": interval, "test_cost": 0} for part, interval in zip(PARTS, intervals, strict=True)
        ]
        row = wo.proof_test(subsystems=subsystems, **keys).table[0]
        if row.target_probability >= 0.9:
            break
    assert tuple(cheapest.intervals.values()) == intervals != sets[0]
    assert cheapest.row.pfd_avg == row.pfd_avg
    assert cheapest.test_cost <= cheapest.common_test_cost


def test_the_longest_common_interval_just_meets_the_confidence_and_the_shares_name_the_valve():
    keys = {"subsystems": PARTS, "target": 0.01, "overhaul": "8 years"}
    advice = wo.proof_test(**keys)
    at, beyond = wo.proof_test(intervals=[advice.interval, advice.interval * 1.0001], **keys).table
    assert at.target_probability >= 0.9 > beyond.target_probability
    assert max(at.subsystems, key=lambda part: part.uncertainty_share).name == "valve"
    assert advice.importance[0].input == "valve: life"


def test_where_uncovered_faults_bar_the_target_the_overhaul_that_meets_it_is_given():
    keys = {"target": 0.01, "proof_test_coverage": 0.7}
    advice = wo.proof_test(constant(1e-6), overhaul="15 years", **keys)
    needed = advice.needed_overhaul
    assert (advice.interval, needed.interval) == (None, YEAR)
    assert "An overhaul at least every" in advice.page.verdicts[0].reason
    at, beyond = (
        wo.proof_test(constant(1e-6), overhaul=overhaul, intervals=YEAR, **keys).table[0].pfd_avg.mean
        for overhaul in (needed.overhaul, 1.001 * needed.overhaul)
    )
    assert at <= 0.01 < beyond


def test_every_share_and_time_may_be_a_prior():
    def between(low, high):
        return {"dist": "uniform", "lower": low, "upper": high}

    priors = {"diagnostic_coverage": between(0.4, 0.6), "proof_test_coverage": between(0.7, 0.9)}
    priors |= {"repair_time": between(4, 400), "overhaul": between(5 * YEAR, 15 * YEAR)}
    partial = {"interval": between(500, 3000), "coverage": between(0.3, 0.5)}
    advice = wo.proof_test(constant(1e-8), intervals=YEAR, partial_test=partial, **priors)
    assert {influence.input for influence in advice.importance} == {
        *priors,
        "partial_test.interval",
        "partial_test.coverage",
    }
    expected = 1e-8 * (0.5 * (0.4 * 1750 + 0.4 * YEAR + 0.2 * 10 * YEAR) / 2 + 202)
    assert (advice.detail.pfd_avg.mean, advice.detail.pfd_iec.mean) == pytest.approx((expected, expected), rel=0.02)


VALVE = {"life": constant(1e-6)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"proof_test_coverage": 0.9}, "stay for ever.*overhaul"),
        ({"proof_test_coverage": 90}, "between 0 and 1"),
        ({"overhaul": "9 years", "service_life": "30 years"}, "adds nothing"),
        ({"overhaul": 10, "intervals": "1 year"}, "longer than the overhaul"),
        ({"overhaul": 0}, "overhaul: must be greater than 0"),
        ({"overhaul": "9 years", "proof_test_coverage": 0.9, "passed_test": "renews"}, "would also clear"),
        (
            {"overhaul": "9 years", "proof_test_coverage": 0.5, "partial_test": {"interval": 730, "coverage": 0.6}},
            "finds all",
        ),
        ({"intervals": YEAR, "partial_test": {"interval": "2 years", "coverage": 0.6}}, "no shorter than"),
        ({"intervals": YEAR, "partial_test": {"interval": 3, "coverage": 0.6}}, "is a diagnostic"),
        ({"partial_test": {"interval": 730}}, "partial_test.coverage: is missing"),
        ({"repair_time": "3 km"}, "repair_time.*cannot be converted"),
        ({"subsystems": [VALVE, VALVE], "isolation_error": 0.1}, "every subsystem leak"),
        ({"subsystems": [VALVE | {"name": "a"}, VALVE | {"name": "A"}]}, "named 'a'"),
        ({"subsystems": [VALVE, {"proof_test_coverage": 0.9}]}, r"subsystems\[2\].proof_test_coverage"),
        ({"subsystems": [VALVE], "calendar": [YEAR]}, "test_cost and a target"),
        ({"subsystems": [{"votng": "1oo2"}]}, "Did you mean 'voting'"),
    ],
)
def test_a_combination_without_a_meaning_is_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.proof_test(constant(1e-6), **keys)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"test_error": 0.3}, "error-or-coverage"),
        ({"diagnostic_coverage": 0.9}, "no-repair-time"),
        ({"repair_time": "3 months"}, "long-repair"),
        ({"subsystems": [VALVE]}, "life-unused"),
    ],
)
def test_doubtful_keys_are_warned_of(keys, code):
    assert [notice.code for notice in wo.proof_test(constant(1e-6), intervals=YEAR, **keys).warnings] == [code]


def test_test_records_that_cannot_have_found_every_failure_are_warned_of():
    log = pd.DataFrame({"hours": [8760, 17520], "tested": [180, 140], "failed_to_open": [2, 3]})
    for detection, codes in ((1, ["records-show-a-share"]), (0.7, [])):
        life = wo.fit(log, family="exponential", engine="exact", detection=detection)
        warnings = wo.proof_test(life, proof_test_coverage=0.7, overhaul="10 years").warnings
        assert [notice.code for notice in warnings if notice.key == "detection"] == codes


def test_every_report_states_the_coverage_and_what_a_sil_claim_needs():
    page = wo.proof_test(constant(1e-6), intervals=YEAR).page
    assert ("Proof-test coverage", "100%") in [(fact.label, fact.value) for fact in page.verdicts[0].facts]
    assert "Hardware fault tolerance" in str([section for section in page.sections if "61508" in section.title])


def test_the_example_is_reported_loaded_and_verified(root, tmp_path):
    result = wo.run(root / "workflows/pressure_trip.toml", engine="exact")
    assert result.warnings == []
    assert result.proof_test.cheapest.row.target_probability >= 0.9
    folder = result.write(tmp_path / "out").parent
    assert wo.load(folder).proof_test.cheapest.intervals == result.proof_test.cheapest.intervals
    assert verify(folder, Options()).verdict == "identical"


def test_a_subsystem_without_a_life_takes_the_studys_group_by_group():
    log = pd.DataFrame({"make": ["a", "b"], "hours": [2e6, 2e6], "failures": [2, 12]})
    life = {"family": "exponential", "pooling": "none", "data": {"file": log, "group": "make", "exposure": "hours"}}
    parts = [{"name": "<i>logic</i>", "life": {"family": "exponential", "rate": 1e-7}}, {"name": "valve"}]
    study = {"time_unit": "hours", "life": life, "proof_test": {"target": 0.01, "subsystems": parts}}
    result = wo.run(study, engine="exact")
    assert result.groups["a"].proof_test.interval > 2 * result.groups["b"].proof_test.interval
    with pytest.raises(wo.InputError, match="in every subsystem"):
        wo.run({"proof_test": study["proof_test"]})


def test_over_a_service_life_another_subsystems_interval_hides_no_bad_year():
    valve = {"life": wo.Life.from_draws("weibull", shape=3, scale=3e5, time_unit="hours"), "interval": YEAR}
    alone = wo.proof_test(subsystems=[valve], service_life="20 years").detail.pfd_avg.mean
    for interval in (YEAR / 12, YEAR, 20 * YEAR):
        both = wo.proof_test(subsystems=[valve, {"life": constant(1e-10)}], intervals=interval, service_life="20 years")
        assert alone < both.detail.pfd_avg.mean < 1.001 * alone


def test_an_uncertain_overhaul_is_said_to_suffice_only_if_its_longest_does():
    for target, suffices in ((0.035, False), (0.05, True)):
        advice = wo.proof_test(constant(1e-6), target=target, overhaul="between 5 and 9 years, 90% sure")
        assert ("overhaul alone" in advice.page.verdicts[0].reason) == suffices
    assert advice.inputs["overhaul"].median == pytest.approx(45**0.5 * YEAR, rel=0.02)


def test_among_many_subsystems_the_set_found_beats_any_common_interval():
    parts = [{"life": constant(2e-8 * 1.3**n), "test_cost": 100 + 70 * (n * 5 % 12)} for n in range(12)]
    cheapest = wo.proof_test(subsystems=parts, target=0.01).cheapest
    assert cheapest.row.pfd_avg.mean <= 0.01
    assert cheapest.test_cost < 0.8 * cheapest.common_test_cost


def test_with_the_cost_of_demands_the_least_risk_leads():
    keys = {"target": 0.02, "overhaul": "8 years", "demand_rate": "0.1 per year", "failed_demand_cost": 1e7}
    advice = wo.proof_test(subsystems=PARTS, **keys)
    assert "least total risk" in advice.page.verdicts[0].sentence
    assert advice.detail.risk.mean < advice.cheapest.row.risk.mean
