"""Features in pairs, on simulated histories. Totals agree with their parts and the truth, or a refusal is true."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import wearout as wo

START, WATCHED, END, HORIZON = pd.Timestamp("2015-01-01"), 600, 2000, 400
SCALES, ASSETS, SHAPE = {"pump": 900.0, "fan": 1200.0}, 40, 2.5
FEATURES = ("groups", "pooling", "modes", "covariates", "minimal", "imperfect", "frailty", "late entry")
EXCLUSIVE = [{"groups", "pooling"}, {"minimal", "imperfect"}]
# These cover every feature and need few models to be compiled. The other pairs run with the evidence.
USUAL = [
    *({"groups", other} for other in ("minimal", "imperfect", "covariates", "late entry")),
    *({"modes", other} for other in ("covariates", "imperfect", "frailty")),
    *({"late entry", other} for other in ("minimal", "frailty")),
    {"pooling", "minimal"},
]
PAIRS = [
    pytest.param(pair, marks=() if pair in USUAL else pytest.mark.exhaustive)
    for pair in map(set, combinations(FEATURES, 2))
    if pair not in EXCLUSIVE
]
DECISIONS = {
    "replacement": {"planned_cost": 1, "failure_cost": 4, "horizon": HORIZON},
    "forecast": {"horizon": HORIZON},
    "proof_test": {"intervals": [30, 90]},
    "spares": {"lead_time": 60},
    "standby": {"repair": {"family": "fixed", "value": 5}},
}


def day(days):
    return (START + pd.Timedelta(days=days)).strftime("%Y-%m-%d")


def simulated(features, rng):
    """Work orders and a register up to END, and each asset's failures in the horizon after it."""
    orders, register, to_come = [], [], []
    kept = 1.0 if "minimal" in features else 0.4 if "imperfect" in features else 0.0
    for number in range(2 * ASSETS):
        kind, duty, tag = list(SCALES)[number % 2], ("light", "light", "heavy")[number % 3], f"A-{number}"
        scale = SCALES[kind] if features & {"groups", "pooling"} else 1000.0
        scale *= 0.7 if duty == "heavy" and "covariates" in features else 1
        frailty = rng.gamma(3, 1 / 3) if "frailty" in features else 1
        now, age, later = float(rng.integers(500)), 0.0, 0
        register.append({"tag": tag, "installed": day(now), "kind": kind, "duty": duty})
        while True:
            run = scale * ((age / scale) ** SHAPE + rng.exponential() / frailty) ** (1 / SHAPE) - age
            now, age = now + run, age + kept * run
            if now > END + HORIZON:
                break
            later += now > END
            if now <= END:
                orders.append({"tag": tag, "date": day(now), "cause": rng.choice(["seal", "bearing"])})
        to_come.append(later)
    return pd.DataFrame(orders), pd.DataFrame(register), sum(to_come)


def study(features):
    orders, register, to_come = simulated(features, np.random.default_rng(0))
    used = {"kind": features & {"groups", "pooling"}, "duty": "covariates" in features}
    register = register.drop(columns=[name for name, wanted in used.items() if not wanted])
    data = {"asset": "tag", "date": "date", "observed_until": day(END)}
    data["file"] = orders if "modes" in features else orders.drop(columns="cause")
    data["register"] = {"file": register, "asset": "tag", "installed": "installed"}
    life = {}
    for feature, of_the_log, of_the_life in [
        ("groups", {"group": "kind"}, {}),
        ("pooling", {"group": "kind"}, {"pooling": "partial"}),
        ("modes", {"mode": "cause"}, {}),
        ("covariates", {"covariates": ["duty"]}, {}),
        ("minimal", {"repair": "minimal"}, {}),
        ("imperfect", {"repair": "imperfect"}, {}),
        ("frailty", {}, {"frailty": True}),
        ("late entry", {"observed_from": day(WATCHED)}, {}),
    ]:
        if feature in features:
            data, life = data | of_the_log, life | of_the_life
    return {"time_unit": "days", "life": life | {"data": data}, **DECISIONS}, to_come


def is_refused(features):
    return "modes" in features and bool(features & {"imperfect", "frailty"})


def check_one_life(outcome, features):
    due, forecast = outcome.replacement.due, outcome.forecast
    policy = "overhaul" if "imperfect" in features else "minimal-repair" if "minimal" in features else "age"
    assert outcome.replacement.policy == policy
    assert due.running == due.units.count.sum() == len(forecast.assets.asset)
    # An overdue unit is replaced, and none that falls due escapes both that and a failure.
    falls_due = due.units.due_in < HORIZON
    assert due.replacements.mean >= (due.units.due_in == 0).sum()
    assert due.replacements.mean + due.failures.mean >= falls_due.sum()
    assert due.spend.mean == pytest.approx(due.replacements.mean + 4 * due.failures.mean)
    assert due.failures.mean < 1.05 * forecast.failures.mean
    assert due.units.failure_probability.sum() == pytest.approx(forecast.units_failing.mean, rel=0.03)
    for parts in (forecast.assets.expected_failures, forecast.periods.mean):
        assert parts.sum() == pytest.approx(forecast.failures.mean, rel=0.01)
    assert outcome.spares.units == due.running and outcome.spares.fill_rate >= 0.95
    assert outcome.spares.stock > outcome.spares.demand.median
    short, long = (row.pfd_avg.mean for row in outcome.proof_test.table)
    assert 0 < short < long < 0.2
    assert 0.97 < outcome.standby.single_unit.availability.mean < outcome.standby.availability.mean < 1
    if policy == "age":
        block = wo.replacement(outcome.life, policy="block", **DECISIONS["replacement"] | {"planned_cost": 0.2}).due
        assert block.running == due.running
        assert block.replacements.mean >= (block.units.due_in < HORIZON).sum()


@pytest.mark.sampling
@pytest.mark.long
@pytest.mark.parametrize("features", PAIRS, ids=lambda each: " + ".join(sorted(each)))
def test_features_together(features):
    table, to_come = study(features)
    if is_refused(features):
        with pytest.raises(wo.InputError, match=r"(?i)mode.*group") as refusal:
            wo.run(table)
        assert any(word in str(refusal.value) for word in features & {"imperfect", "frailty"})
        return
    result = wo.run(table)
    assert result.ok and not result.failed_groups
    parts = list(result.groups.values()) or [result]
    for outcome in parts:
        check_one_life(outcome, features)
    assert sum(each.replacement.due.running for each in parts) == 2 * ASSETS
    total = result.forecast.failures
    assert total.mean == pytest.approx(sum(each.forecast.failures.mean for each in parts), rel=0.01)
    assert abs(total.mean - to_come) < 4 * total.sd
    if result.groups:
        for name in ("failures", "replacements", "spend"):
            own = sum(getattr(each.replacement.due, name).mean for each in parts)
            assert getattr(result.due, name).mean == pytest.approx(own)
    if "pooling" in features:
        assert result.new_group.replacement.policy == parts[0].replacement.policy
    assert result.page.verdicts and result.json
