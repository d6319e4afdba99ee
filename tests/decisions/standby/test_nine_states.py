"""The measures against a simulation of the paper's nine states, with nothing of the product's mathematics."""

import math
import random

import numpy as np
import pytest

import wearout as wo

# 0: both good. With a unit running, 1: first repair, 2: instruction, 4: second repair.
# With both failed, 3, 5 and 7: those stages carry on; 6 and 8: instruction and second repair begun while down.
ON_FAILURE = {0: 1, 1: 3, 2: 5, 4: 7}
ON_FINISH = {1: 0, 2: 4, 3: 1, 4: 0, 5: 8, 6: 8, 7: 1, 8: 1}
ON_CALL = {1: 2, 3: 6}
BEGINS = {1: "repair", 2: "instruction", 6: "instruction", 4: "second_repair", 8: "second_repair"}
UP, REPAIRING, INSTRUCTING = [0, 1, 2, 4], [1, 3, 4, 7, 8], [2, 5, 6]
MONEY = {"revenue": 1000, "repairer_cost": 150, "expert_cost": 400, "visit_cost": 250}


def draw(rng, family, first, second=None):
    if family == "loglogistic":
        return second * (1 / rng.random() - 1) ** (1 / first)
    return {
        "fixed": lambda: first,
        "exponential": lambda: rng.expovariate(first),
        "weibull": lambda: rng.weibullvariate(second, first),
        "gamma": lambda: rng.gammavariate(first, second),
        "lognormal": lambda: rng.lognormvariate(math.log(second), first),
    }[family]()


def as_life(family, *values):
    names = {"fixed": ["value"], "exponential": ["rate"], "lognormal": ["sigma", "median"]}
    return wo.Life.from_draws(family, **dict(zip(names.get(family, ["shape", "scale"]), values, strict=True)))


def run(rng, times, unaided, state, events, until_down=False):
    """The time spent in each state, and the expert's visits."""
    spent, visits = [0.0] * 9, 0
    life, work = draw(rng, *times["life"]), draw(rng, *times["repair"]) if state else math.inf
    for _ in range(events):
        step = min(life, work)
        spent[state] += step
        life, work, before = life - step, work - step, state
        if work > 0:
            state, life = ON_FAILURE[state], math.inf
        elif state in ON_CALL and rng.random() > unaided:
            state, visits = ON_CALL[state], visits + 1
        else:
            state, work = ON_FINISH[state], math.inf
        if state in BEGINS:
            work = draw(rng, *times[BEGINS[state]])
        if state == 1 and before != 1:
            life = draw(rng, *times["life"])
        if until_down and state not in UP:
            break
    return [*spent, visits]


@pytest.mark.parametrize(
    "case",
    [
        [("exponential", 0.05), ("exponential", 0.25), ("exponential", 2), ("exponential", 0.1)],
        [("exponential", 0.08), ("lognormal", 0.9, 2), ("fixed", 1.5), ("weibull", 1.6, 9)],
        [("weibull", 2.5, 14), ("lognormal", 0.8, 3), ("gamma", 0.6, 4), ("loglogistic", 4, 7)],
        [("fixed", 9), ("weibull", 0.7, 3), ("fixed", 2), ("gamma", 3, 2)],
        [("lognormal", 1, 9), ("fixed", 4), ("fixed", 1.5), ("fixed", 9)],
    ],
    ids=lambda case: "-".join(time[0] for time in case),
)
def test_all_measures(case):
    rng, times = random.Random(1), dict(zip(["life", "repair", "instruction", "second_repair"], case, strict=True))
    advice = wo.standby(**{key: as_life(*time) for key, time in times.items()}, unaided=0.6, **MONEY)

    batches = np.array([run(rng, times, 0.6, 0, 4000) for _ in range(50)])
    shares = batches / batches[:, :9].sum(axis=1, keepdims=True)
    assert np.all(shares.mean(axis=0)[[0, 1, 2, 3, 4, 6, 7, 8]] > 0)
    simulated = {
        "availability": shares[:, UP].sum(axis=1),
        "repairer_busy": shares[:, REPAIRING].sum(axis=1),
        "expert_busy": shares[:, INSTRUCTING].sum(axis=1),
        "expert_visits": shares[:, 9],
    }
    simulated["profit"] = np.array([1000, -150, -400, -250]) @ list(simulated.values())
    for name, start in (("mtsf", 0), ("mtsf_from_repair", 1)):
        simulated[name] = np.array([sum(run(rng, times, 0.6, start, 10**6, until_down=True)[:9]) for _ in range(8000)])
    for name, samples in simulated.items():
        error = samples.std(ddof=1) / np.sqrt(len(samples))
        assert abs(getattr(advice, name).mean - samples.mean()) < 4 * error < 0.06 * samples.mean(), name
