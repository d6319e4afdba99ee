"""Stations of any size: the chain against closed forms, and the simulation against the chain and the pair."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wearout as wo
from wearout.decisions.standby.station import chain
from wearout.decisions.standby.station.chain import Layout, Rates


def time(family, **parameters):
    return wo.Life.from_draws(family, time_unit="hours", **parameters)


def exponential(mean):
    return time("exponential", rate=1 / mean)


def disguised(mean):
    """The same law, under a family that the exact chain does not take."""
    return time("weibull", shape=1, scale=mean)


PUMP, REPAIR = time("weibull", shape=1.8, scale=2000), time("lognormal", median=100, sigma=0.7)


def test_the_chain_is_the_machine_repair_model():
    advice = wo.standby(exponential(1000), repair=exponential(50), units=4, needed=2, crews=2)
    ups, downs = np.array([2, 2, 2, 1]) / 1000, np.array([1, 2, 2, 2]) / 50
    law = np.r_[1, np.cumprod(ups / downs)]
    law /= law.sum()
    assert (advice.method, advice.simulation) == ("markov-chain", None)
    assert advice.unavailability.mean == pytest.approx(law[3:].sum(), rel=1e-12)
    assert advice.output.mean == pytest.approx(1 - law[3] / 2 - law[4], rel=1e-12)
    assert advice.mtsf.mean == pytest.approx(sum(law[: n + 1].sum() / (law[n] * ups[n]) for n in range(3)), rel=1e-12)
    larger = wo.standby(exponential(1000), repair=exponential(50), units=5, needed=2, crews=2)
    assert advice.one_more_unit.unavailability == larger.unavailability


def test_the_chain_with_an_expert_is_the_papers_pair():
    stages = {"repair": exponential(4), "instruction": exponential(0.5), "second_repair": exponential(10)}
    pair = wo.standby(exponential(20), unaided=0.7, revenue=9, visit_cost=2, repairer_cost=1, **stages)
    station = wo.standby(
        exponential(20), unaided=0.7, revenue=9, visit_cost=2, repairer_cost=1, start_failure=1e-12, **stages
    )
    assert (pair.method, station.method, pair.output) == ("closed-form", "markov-chain", pair.availability)
    for name in ("availability", "mtsf", "repairer_busy", "expert_busy", "expert_visits", "profit"):
        assert getattr(station, name).mean == pytest.approx(getattr(pair, name).mean, rel=1e-4)
    assert station.trained.availability.mean == pytest.approx(pair.trained.availability.mean, rel=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(0, 4), st.integers(1, 3), st.floats(1e-4, 2), st.floats(0, 0.9))
def test_a_unit_or_a_crew_never_harms(needed, spare, crews, load, start_failure):
    rates = Rates(np.array([load]), [np.ones(1)], np.ones(1), np.array([start_failure]))
    layouts = [
        (needed + spare, needed, crews),
        (needed + spare + 1, needed, crews),
        (needed + spare, needed, crews + 1),
    ]
    now, *larger = (chain.long_run(Layout(*layout), rates) for layout in layouts)
    assert 0 < now.unavailability / needed * (1 - 1e-12) <= now.lost_output <= now.unavailability * (1 + 1e-12) < 1
    assert all(other.unavailability <= now.unavailability * (1 + 1e-9) for other in larger)


@pytest.mark.parametrize(
    "keys",
    [
        {"units": 5, "needed": 2, "crews": 2, "start_failure": 0.03},
        {"units": 3, "needed": 3},
        {"units": 4, "needed": 2, "unaided": 0.7},
    ],
)
def test_the_simulation_agrees_with_the_chain_within_its_own_error(keys):
    def station(law):
        expert = {"instruction": law(20), "second_repair": law(200)} if "unaided" in keys else {}
        return wo.standby(law(2000), repair=law(100), **keys, **expert)

    exact, simulated = station(exponential), station(disguised)
    error = simulated.simulation
    assert error.relative_error < 0.015 and not error.is_bound
    assert simulated.unavailability.mean == pytest.approx(exact.unavailability.mean, rel=4 * error.relative_error)
    assert 1 - simulated.output.mean == pytest.approx(1 - exact.output.mean, rel=4 * error.relative_error)
    assert simulated.mtsf.mean == pytest.approx(exact.mtsf.mean, rel=4 * error.mtsf_relative_error)
    assert simulated.repairer_busy.mean == pytest.approx(exact.repairer_busy.mean, rel=0.01)


def test_the_simulation_agrees_with_the_pairs_closed_form_draw_by_draw():
    rng = np.random.default_rng(0)
    life = time("weibull", shape=rng.lognormal(0.4, 0.12, 1000), scale=rng.lognormal(6.4, 0.1, 1000))
    repair = time("lognormal", median=rng.lognormal(3.4, 0.1, 1000), sigma=rng.lognormal(-0.3, 0.1, 1000))
    pair, station = (wo.standby(life, repair=repair, start_failure=chance) for chance in (0, 1e-12))
    error = station.simulation
    assert error.posterior_spread == pytest.approx(np.log(pair.posterior.unavailability).std(), rel=0.2)
    assert error.relative_error < error.posterior_spread / 4
    for name, stated in (("unavailability", error.relative_error), ("mtsf", error.mtsf_relative_error)):
        differences = np.log(getattr(station.posterior, name) / getattr(pair.posterior, name))
        assert math.sqrt(np.mean(differences**2)) < 2 * stated


def test_two_of_three_and_a_spare_that_may_not_start_match_an_independent_simulation():
    station = wo.standby(PUMP, repair=REPAIR, units=3, needed=2)
    assert (station.unavailability.mean, 1 - station.output.mean) == pytest.approx((0.00956, 0.0049), rel=0.04)
    assert station.one_more_unit.unavailability.mean < station.one_more_crew.unavailability.mean < 0.007
    assert wo.standby(PUMP, repair=REPAIR, start_failure=0.05).unavailability.mean == pytest.approx(0.00411, rel=0.04)


def test_counts_of_starts_give_a_beta_posterior():
    advice = wo.standby(exponential(2000), repair=exponential(50), start_failure={"tried": 98, "failed": 2})
    assert advice.start_failure.mean == pytest.approx(2.5 / 99, rel=0.05)
    assert [influence.input for influence in advice.importance] == ["start_failure"]


def test_downtime_too_rare_to_simulate_is_a_bound_and_never_zero():
    advice = wo.standby(time("weibull", shape=6, scale=2000), repair=4, units=3, availability_target=0.9999)
    assert advice.simulation.is_bound and 0 < advice.unavailability.low < 1e-6 and advice.target_probability == 1
    assert [warning.code for warning in advice.warnings] == ["too-rare-to-simulate"]
    assert "is down under" in advice.page.verdicts[0].reason


def test_a_pair_keeps_its_results_and_says_what_a_third_unit_brings_if_units_is_stated():
    plain, stated = (wo.standby(PUMP, repair=REPAIR, **keys) for keys in ({}, {"units": 2}))
    assert (stated.unavailability, stated.mtsf, plain.one_more_unit) == (plain.unavailability, plain.mtsf, None)
    assert stated.one_more_unit.unavailability.mean < 0.05 * plain.unavailability.mean


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"needed": 3}, "only 2 units"),
        ({"units": 2.5}, "whole number"),
        ({"start_failure": {"tried": 3, "failed": 4}}, "more than tried"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, words):
    with pytest.raises(wo.InputError, match=words):
        wo.standby(PUMP, repair=4, **keys)
