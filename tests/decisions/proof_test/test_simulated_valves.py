"""PFD and leaks against valves that are simulated event by event, with nothing of the product's mathematics."""

import random

import numpy as np
import pytest

import wearout as wo

ERRORS = {"test_error": 0.25, "repair_error": 0.15}


def simulate(scale, shape, lengths, *, needed=1, channels=1, renews=False, runs=40_000):
    """The share of each cycle for which each system of independent valves cannot open."""
    rng = np.random.default_rng(1)
    left, revealed, down = scale * rng.weibull(shape, (runs, channels)), np.zeros((runs, channels), bool), []
    for length in lengths:
        down.append(1 - np.clip(np.sort(left, axis=1)[:, channels - needed] / length, 0, 1))
        left = left - length
        revealed |= (left <= 0) & (rng.random(left.shape) > ERRORS["test_error"])
        mended = revealed & (rng.random(left.shape) > ERRORS["repair_error"])
        left = np.where(mended | (renews & (left > 0)), scale * rng.weibull(shape, left.shape), left)
        revealed &= ~mended
    return np.array(down).T


def agrees(computed, samples):
    error = samples.std(axis=0) / np.sqrt(len(samples))
    assert np.all(error < 0.25 * np.array(computed)), "the simulation is too small to tell"
    assert np.all(np.abs(samples.mean(axis=0) - computed) < 4 * error)


def weibull(shape, scale):
    return wo.Life.from_draws("weibull", shape=shape, scale=scale, time_unit="years")


@pytest.mark.parametrize("renews", [False, True])
@pytest.mark.parametrize(("shape", "needed", "channels"), [(2.5, 1, 1), (0.6, 1, 1), (2, 2, 3)])
def test_an_ageing_valve_cycle_by_cycle(shape, needed, channels, renews):
    advice = wo.proof_test(
        weibull(shape, 8),
        intervals=2,
        service_life=15,
        voting=f"{needed}oo{channels}",
        passed_test="renews" if renews else "keeps-age",
        **ERRORS,
    )
    lengths = np.array([2] * 7 + [1])
    down = simulate(8, shape, lengths, needed=needed, channels=channels, renews=renews)
    cycles = [cycle.pfd_avg.mean for cycle in advice.cycles]
    agrees(cycles, down)
    agrees(advice.detail.pfd_service_life.mean, down @ lengths / 15)
    assert advice.detail.pfd_avg.mean == max(cycles)


@pytest.mark.parametrize(("needed", "channels"), [(1, 1), (1, 2), (2, 3), (2, 2)])
@pytest.mark.parametrize("shape", [1, 3])
def test_the_long_run_of_a_voted_system(shape, needed, channels):
    life = weibull(shape, 8) if shape > 1 else wo.Life.from_draws("exponential", rate=1 / 8, time_unit="years")
    advice = wo.proof_test(life, intervals=1, voting=f"{needed}oo{channels}", **ERRORS)
    down = simulate(8, shape, [1] * 1500, needed=needed, channels=channels, runs=600)
    agrees(advice.table[0].pfd_avg.mean, down[:, 700:].mean(axis=1))


def pairs_with_common_cause(shape, scale, common, interval, cycles, runs):
    """Each cycle's PFD for two valves with ages of their own. A common fault comes at a share of their mean hazard.

    A test renews each valve that it finds failed. The PFD is the chance given the ages, which has little noise.
    """
    rng, age, pfds = np.random.default_rng(2), np.zeros((runs, 2, 1)), []
    times = interval * np.append((np.arange(12) + 0.5) / 12, 1)
    for _ in range(cycles):
        gained = ((age + times) / scale) ** shape - (age / scale) ** shape
        independent, common_cause = -np.expm1(-(1 - common) * gained), -np.expm1(-common * gained.mean(axis=1))
        pfds.append((common_cause + (1 - common_cause) * independent.prod(axis=1))[:, :-1].mean())
        failed = (rng.random((runs, 2)) < independent[..., -1]) | (rng.random((runs, 1)) < common_cause[:, -1:])
        age = np.where(failed[..., None], 0, age + interval)
    return np.array(pfds)


@pytest.mark.parametrize(("shape", "common"), [(2.5, 0.1), (0.7, 0.2)])
def test_a_common_cause_means_one_thing_over_a_service_life_and_in_the_long_run(shape, common):
    keys = {"intervals": 0.5, "voting": "1oo2", "common_cause": common}
    cycles = np.array(
        [cycle.pfd_avg.mean for cycle in wo.proof_test(weibull(shape, 20), service_life=150, **keys).cycles]
    )
    long_run = wo.proof_test(weibull(shape, 20), **keys).table[0].pfd_avg.mean
    assert cycles[-1] == pytest.approx(long_run, rel=0.02)
    # The model gives each valve the mean hazard of all, where these two have each other's.
    assert cycles == pytest.approx(pairs_with_common_cause(shape, 20, common, 0.5, 300, 10_000), rel=0.05)


def test_the_long_run_sum_is_right_for_short_intervals():
    """Against every term of the renewal sum, where the product takes the first few and an integral."""
    for shape in (0.7, 2, 6):
        for interval in (0.02, 0.3, 5):
            survival = np.exp(-((np.arange(200_000) * interval / 8) ** shape))
            exact = 1 - weibull(shape, 8).mean()[0] / (interval * survival.sum())
            advice = wo.proof_test(weibull(shape, 8), intervals=interval)
            assert advice.table[0].pfd_avg.mean == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_leaks_and_pfd_of_one_valve_in_all_six_states(shape):
    rng, interval, leak_rate, stop_time, slip = random.Random(1), 1.0, 0.4, 0.3, 0.3
    left, revealed, leaking, records = rng.weibullvariate(4, shape), False, False, []
    for _ in range(100_000):
        leaks, clock = 0, 0.0
        while (clock := clock + rng.expovariate(1 / stop_time if leaking else leak_rate)) < interval:
            leaking = not leaking
            leaks += leaking
        down, left = 1 - min(max(left, 0), interval), left - interval
        for phase in ("isolation", "test", "repair", "reinstatement"):
            if phase == "test":
                revealed = revealed or (left <= 0 and rng.random() > ERRORS["test_error"])
            elif phase == "repair":
                if revealed and rng.random() > ERRORS["repair_error"]:
                    left, revealed, leaking = rng.weibullvariate(4, shape), False, False
            elif not leaking and rng.random() < slip:
                leaking, leaks = True, leaks + 1
        records.append((down, leaks / (interval + 4 * 0.05)))
    keys = {"leak_rate": leak_rate, "leak_repair_time": stop_time, "isolation_error": slip, "phase_duration": 0.05}
    row = wo.proof_test(weibull(shape, 4), intervals=interval, **keys, **ERRORS).table[0]
    agrees([row.pfd_avg.mean, row.leak_frequency.mean], np.reshape(records, (100, -1, 2)).mean(axis=1))


def stroked(shape, scale, interval, strokes, cycles, *, partial, detected=0.0, uncovered=0.0, runs=60_000):
    """A channel's chance of being down at 12 moments between strokes, shaped (cycle, moment), from simulated ages."""
    rng, age, lost, down = np.random.default_rng(3), np.zeros((runs, 1)), np.zeros((runs, 1), bool), []
    times = interval * (np.arange(12 * strokes) + 0.5) / (12 * strokes)
    latest, hidden = np.floor(times / interval * strokes) * interval / strokes, 1 - detected
    for _ in range(cycles):
        now, at_stroke, start, end = (((age + offset) / scale) ** shape for offset in (times, latest, 0, interval))
        exposure = hidden * (partial * (now - at_stroke) + (1 - partial) * (now - start))
        down.append(np.where(lost, 1, -np.expm1(-exposure)).mean(axis=0))
        lost |= rng.poisson(hidden * uncovered * (end - start)) > 0
        age = np.where(rng.poisson((1 - hidden * uncovered) * (end - start)) > 0, 0, age + interval)
    return np.array(down)


def test_an_ageing_pair_with_partial_strokes_misses_sil_2():
    keys = {"intervals": 5, "voting": "1oo2", "partial_test": {"interval": 0.25, "coverage": 0.7}}
    row = wo.proof_test(weibull(4, 15), service_life=25, **keys).table[0]
    assert row.pfd_avg.mean == pytest.approx(0.01309748, rel=2e-3)


@pytest.mark.parametrize(("shape", "detected", "uncovered"), [(4, 0, 0), (3, 0.6, 0), (3, 0.3, 0.1), (0.7, 0, 0.2)])
def test_an_ageing_channel_with_every_kind_of_fault(shape, detected, uncovered):
    keys = {"diagnostic_coverage": detected, "proof_test_coverage": 1 - uncovered}
    keys |= {"intervals": 4, "voting": "1oo2", "partial_test": {"interval": 1, "coverage": 0.6}}
    cycles = [cycle.pfd_avg.mean for cycle in wo.proof_test(weibull(shape, 15), service_life=28, **keys).cycles]
    down = stroked(shape, 15, 4, 4, 7, partial=0.6, detected=detected, uncovered=uncovered)
    assert cycles == pytest.approx((down**2).mean(axis=1), rel=0.03)


@pytest.mark.parametrize(("interval", "cycles"), [(5, 40), (0.25, 400)])
def test_the_long_run_of_a_stroked_channel_is_where_its_cycles_settle(interval, cycles):
    keys = {"intervals": interval, "partial_test": {"interval": interval / 4, "coverage": 0.7}}
    last = wo.proof_test(weibull(2.5, 15), service_life=interval * cycles, **keys).cycles[-1].pfd_avg.mean
    assert wo.proof_test(weibull(2.5, 15), **keys).table[0].pfd_avg.mean == pytest.approx(last, rel=2e-3)


def test_a_stroked_channel_is_the_same_beside_a_subsystem_on_another_schedule():
    valve = {"name": "valve", "life": weibull(4, 15), "partial_test": {"interval": 1, "coverage": 0.7}}
    sensor = {"name": "sensor", "life": weibull(1.5, 900), "interval": 0.37}
    alone, beside = (
        wo.proof_test(subsystems=subsystems, intervals=4, overhaul=24) for subsystems in ([valve], [valve, sensor])
    )
    assert beside.table[0].subsystems[0].pfd_avg.mean == pytest.approx(alone.table[0].pfd_avg.mean, rel=1e-4)


def test_a_sliver_of_partial_coverage_changes_nothing_even_with_errors():
    keys = {"intervals": 2, "service_life": 15, "voting": "1oo2", **ERRORS}
    plain = wo.proof_test(weibull(3, 8), **keys).table[0].pfd_avg.mean
    sliver = wo.proof_test(weibull(3, 8), partial_test={"interval": 1, "coverage": 1e-7}, **keys).table[0].pfd_avg.mean
    assert sliver == pytest.approx(plain, rel=1e-5)
