"""A run that finds a better family than the one asked for. All logs but the circuits' are simulated."""

import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.models.inference.rounding import spread_ties

COSTS = {"planned_cost": 1, "failure_cost": 10}


def weak_batch(seed, units=100):
    rng = np.random.default_rng(seed)
    return np.where(np.arange(units) < 0.2 * units, 50 * rng.weibull(1.5, units), 1000 * rng.weibull(5, units))


def run(hours, engine="exact", data=None, **life):
    log = {"file": pd.DataFrame(hours if isinstance(hours, dict) else {"hours": hours})} | (data or {})
    return wo.run({"engine": engine, "life": life | {"data": log}, "replacement": COSTS})


@pytest.fixture(scope="module")
def doubted():
    return run(weak_batch(0))


def test_the_circuits(root, tmp_path):
    result = wo.run(root / "workflows/circuits.toml", engine="exact")
    opinion = result.second_opinion
    assert (result.life.family, opinion.family, opinion.reason) == ("weibull", "weibull-fraction", "failed-check")
    # Meeker's maximum-likelihood estimates.
    for name, published in (("fraction", 0.00674), ("shape", 0.496), ("scale", 28.4)):
        assert abs(opinion.life.parameters[name].median - published) < 0.3 * opinion.life.parameters[name].sd
    stored = wo.load(result.write(tmp_path / "report").parent).second_opinion
    assert (stored.flags, stored.replacement.advice) == ("--family weibull-fraction --engine pymc", "run-to-failure")


def test_the_first_screen_leads_with_it_and_the_fields_stay_as_asked(doubted):
    better, asked = doubted.page.verdicts
    assert better.sentence.startswith("This log shows two populations")
    assert "--family weibull-mixture" in better.reason and "weak and fail early" in better.reason
    assert "in doubt" in asked.sentence and "chance" not in f"{asked.reason} {asked.facts}"
    record = doubted.to_dict()
    assert set(record["life"]["parameters"]) == {"shape", "scale"}
    assert record["replacement"]["interval"] == wo.replacement(doubted.life, **COSTS).interval
    truth = wo.Life.from_draws("weibull-mixture", shape=5, scale=1000, early_shape=1.5, early_scale=50, early_share=0.2)
    near = wo.replacement(truth, **COSTS).near_optimal
    assert near.low < record["second_opinion"]["replacement"]["interval"] < near.high


def test_its_parts_are_on_the_charts(doubted):
    def labels(name):
        return {line.get_label() for line in doubted.plot(name).axes[0].lines}

    for chart in ("hazard", "criticism"):
        assert {"Early population", "Main population"} <= labels(f"second-{chart}")
        assert "Second opinion" in labels(chart)


def test_a_decision_from_python_is_warned_too(doubted):
    advice = wo.replacement(doubted.life, **COSTS)
    assert advice.warnings[0].code == "second-opinion" and "over 99%" not in advice._repr_html_()


@pytest.mark.sampling
@pytest.mark.long
def test_adopting_it_gives_the_same_advice_and_so_does_auto():
    opinion = run(weak_batch(0), "pymc").second_opinion
    adopted = run(weak_batch(0), "pymc", family=opinion.family)
    assert opinion.flags == "--family weibull-mixture" and adopted.second_opinion is None and adopted.ok
    assert adopted.replacement.interval == opinion.replacement.interval
    blend = run(weak_batch(0), "pymc", family="auto")
    scores = blend.to_dict()["life"]["comparison"]
    assert len(scores) == 9 and scores["weibull-mixture"]["weight"] > 0.8 and not scores["weibull-fraction"]["weighed"]
    assert blend.ok and blend.replacement.interval == pytest.approx(adopted.replacement.interval, rel=0.05)


def test_the_exact_engine_keeps_five_families_and_says_so():
    result = run(weak_batch(0), family="auto")
    assert len(result.to_dict()["life"]["comparison"]) == 5 and result.second_opinion.family == "weibull-mixture"
    assert any("weighs 5 plain families" in note for note in result.page.notes)


def test_a_lognormal_is_not_called_a_mixture():
    assert run(100 * np.random.default_rng(0).lognormal(0, 1, 400)).second_opinion.family == "lognormal"


def test_stated_keys_that_the_other_family_would_misread_are_named():
    (warning, *_) = run(weak_batch(0), family="exponential", rate="between 0.0001 and 0.01").warnings
    assert warning.endswith('set family = "weibull-mixture" and engine = "pymc", and leave out rate.')


def test_true_weibulls_are_left_alone_even_with_rounded_ages():
    rng = np.random.default_rng(0)
    logs = [10 * rng.weibull(shape, 80) for shape in np.geomspace(0.7, 5, 20)]
    lives = [wo.fit(pd.DataFrame({"years": each}), engine="exact") for each in (*logs, *np.round(logs[10:]) + 1e-9)]
    assert sum(life.fit.criticism.alternative is not None for life in lives) <= 1


def test_a_fleet_marks_the_groups_concerned():
    sound = 1000 * np.random.default_rng(1).weibull(3, 100)
    result = run(
        {"hours": np.r_[sound, weak_batch(0)], "part": ["seal"] * 100 + ["belt"] * 100}, data={"group": "part"}
    )
    assert [name for name, group in result.groups.items() if group.second_opinion] == ["belt"]
    tables = {table.name: {each.heading: each.values for each in table.columns} for table in result.page.tables}
    marks = dict(zip(tables["overview"]["Group"], tables["overview"]["Second opinion"], strict=True))
    assert marks["belt"].startswith("weibull-mixture: ") and not marks["seal"]
    assert tables["second-opinions"]["Group"] == ["belt"]
    assert "group belt" in next(each for each in result.warnings if each.code == "second-opinion-in-groups")


def test_a_report_with_one_verifies_by_its_figures(doubted, tmp_path, monkeypatch):
    from dataclasses import replace

    from wearout.workflows.runner import Options
    from wearout.workflows.verification import verdict

    folder, honest = doubted.write(tmp_path / "report").parent, verdict.run_study

    # Another machine's draws differ as those of another seed do.
    def elsewhere(study, *rest):
        return replace(honest(study | {"seed": study["seed"] + 50}, *rest), resolved=doubted.resolved)

    monkeypatch.setattr(verdict, "run_study", elsewhere)
    found = verdict.verify(folder, Options())
    assert found.verdict == "equal within Monte Carlo error", found.details


def test_a_fraction_takes_a_risk_limit_and_no_long_run_average():
    life = wo.Life.from_draws("weibull-fraction", shape=2, scale=100, fraction=[0.3] * 10 + [1] * 90, time_unit="hours")
    with pytest.raises(wo.InputError, match="Give service_life"):
        wo.proof_test(life, target=0.01)
    weak = wo.Life.from_draws("weibull-fraction", shape=2, scale=100, fraction=0.3)
    advice = wo.replacement(weak, planned_cost=1, failure_cost=10, max_failure_probability=0.1)
    assert advice.interval == pytest.approx(100 * np.sqrt(-np.log(1 - 0.1 / 0.3)))
    assert "no more than 10% of parts fail first" in advice._repr_html_()


def test_whole_days_are_no_failure_free_period():
    days = np.floor(60 * np.random.default_rng(0).weibull(0.7, 1500))
    opinion = run(days := days[days > 0]).second_opinion
    assert opinion is None or opinion.family != "weibull-threshold"
    assert run(days + 20).second_opinion.family == "weibull-threshold"


def as_recorded(lives, how):
    days = np.maximum(np.round(lives), 1)
    if how == "a few to the minute":
        return np.r_[lives[:5], days[5:]]
    start = np.arange(len(days)) * 123.4
    return (start + days / 10) - start if how == "between meter readings" else days


@pytest.mark.parametrize("how", ["whole days", "a few to the minute", "between meter readings"])
@pytest.mark.parametrize("scale", [8, 40], ids=["few ages", "many ages"])
def test_a_crowded_day_is_no_population(how, scale):
    for seed in range(3):
        lives = scale * np.random.default_rng(seed).weibull(0.8, 300)
        assert wo.fit(pd.DataFrame({"days": as_recorded(lives, how)}), engine="exact").fit.criticism.alternative is None


def test_a_weak_batch_is_still_found_in_whole_days():
    rng = np.random.default_rng(0)
    days = as_recorded(np.r_[6 * rng.weibull(1.5, 100), 200 * rng.weibull(4, 300)], "whole days")
    found = wo.fit(pd.DataFrame({"days": days}), engine="exact").fit.criticism.alternative.life
    assert found.family == "weibull-mixture"
    for name, truth in {"early_shape": 1.5, "early_scale": 6, "early_share": 0.25}.items():
        assert abs(found.draws[name].mean() - truth) < 3 * found.draws[name].std() < truth


@pytest.mark.sampling
@pytest.mark.exhaustive
def test_a_population_so_narrow_that_its_hazard_overflows_is_sampled():
    rng = np.random.default_rng(0)
    hours = np.r_[3 + 1e-4 * rng.random(30), 100 * rng.weibull(2, 200)]
    life = wo.fit(pd.DataFrame({"hours": hours}), family="weibull-mixture")
    assert np.median(life.draws["early_scale"]) == pytest.approx(3, rel=1e-3)
    assert life.draws["early_share"].mean() == pytest.approx(30 / 230, abs=0.02)


def test_a_long_log_of_whole_days_keeps_its_first_day_whole():
    days = as_recorded(400 * np.random.default_rng(0).weibull(0.9, 200_000), "whole days")
    spread = spread_ties(wo.fit(pd.DataFrame({"days": days}), engine="exact").fit.data.observations)
    first = spread.upper < 2
    assert spread.weight[first].sum() == (days == 1).sum()
    assert not spread.lower[first].any() and spread.upper[first] == pytest.approx(1.5, abs=1e-3)


@pytest.mark.sampling
@pytest.mark.parametrize("levels", [2, 6])
def test_whole_days_stay_whole_days_under_covariates(levels):
    rng = np.random.default_rng(0)
    load = 20 + rng.integers(levels, size=400)
    days = as_recorded(30 * rng.weibull(0.8, 400) * np.exp(0.3 * (load - load.mean())), "whole days")
    assert wo.fit(pd.DataFrame({"days": days, "load": load}), covariates=["load"]).fit.criticism.alternative is None


def test_a_fleets_headline_goes_by_each_groups_better_family():
    rng = np.random.default_rng(0)
    # Three seals in ten wear out, and the rest never do.
    hours = np.r_[np.where(np.arange(200) < 60, 100 * rng.weibull(4, 200), rng.uniform(110, 260, 200)), weak_batch(0)]
    failed = np.r_[np.arange(200) < 60, np.ones(100)].astype(int)
    result = run({"hours": hours, "failed": failed, "part": ["seal"] * 200 + ["belt"] * 100}, data={"group": "part"})
    seal, (better, asked) = result.groups["seal"], result.page.verdicts
    assert (seal.replacement.advice, seal.second_opinion.replacement.advice) == ("replace", "run-to-failure")
    assert "belt" in better.reason and "Start with seal" not in better.reason
    assert better.sentence.startswith("Replace 1 of 2") and "in doubt" in asked.sentence
