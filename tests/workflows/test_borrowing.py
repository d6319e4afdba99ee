"""Libraries and `learn_from`, from the file to a report that stands alone."""

import json
import re
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.data.observations import Observations
from wearout.data.overlap import shared_records
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

COSTS = {"planned_cost": 1, "failure_cost": 10}


def simulated(seed, units, shape=2.5, scale=10_000, **columns):
    rng = np.random.default_rng(seed)
    lives, watched = scale * rng.weibull(shape, units), scale * rng.uniform(0.3, 1.8, units)
    return pd.DataFrame({"hours": np.minimum(lives, watched).round(1), "failed": lives < watched, **columns})


HERE, SISTER = simulated(1, 10), simulated(2, 80)
PARTS = pd.concat([simulated(3, 8, part="Seal"), simulated(4, 8, scale=900, part="Belt"), simulated(5, 8, part="Fan")])
SISTER_PARTS = pd.concat([simulated(6, 50, part="seal"), simulated(7, 50, part="BELT"), simulated(8, 9, part="Fans")])


def fit(log=HERE, **keys):
    return wo.fit(log, **{"engine": "exact"} | keys)


def run(life, **tables):
    return wo.run({"engine": "exact", "life": life, **(tables or {"replacement": COSTS})})


def prior_of(result):
    return result.resolved["life"]["borrowed"]["priors"][0]


def library(tmp_path, text):
    (tmp_path / "library.csv").write_text(text, encoding="utf-8")
    return tmp_path / "library.csv"


def codes(notices):
    return [notice.code for notice in notices]


@pytest.fixture(scope="module")
def learnt():
    return run({"data": HERE, "learn_from": SISTER})


@pytest.fixture(scope="module")
def fleet():
    return run({"data": {"file": PARTS, "group": "part"}, "learn_from": SISTER_PARTS})


def test_the_prior_is_the_sisters_posterior_with_the_spread_between_plants(learnt):
    logs, prior = np.log(list(fit(SISTER).draws.values())), prior_of(learnt)
    covariance = np.cov(logs) + np.diag([0.15**2, 0.4**2])
    sigmas = np.sqrt(np.diag(covariance))
    assert [prior[name]["median"] for name in ("shape", "scale")] == pytest.approx(np.exp(logs.mean(axis=1)), rel=1e-3)
    assert [prior[name]["sigma"] for name in ("shape", "scale")] == pytest.approx(sigmas, rel=1e-2)
    assert prior["correlation"] == pytest.approx(covariance[0, 1] / sigmas.prod(), abs=0.005)


def test_the_report_gives_the_advice_with_and_without(learnt):
    alone = run({"data": HERE})
    assert learnt.to_dict()["without_borrowing"] == {"replacement": alone.replacement.interval}
    assert learnt.replacement.interval != alone.replacement.interval
    assert "borrowing" in {chart.name for chart in learnt.page.charts} & {table.name for table in learnt.page.tables}
    assert f"is {learnt.life.borrowed.weight:.0%} after it" in learnt.page.verdicts[0].reason


def test_a_report_stands_without_its_source(learnt, tmp_path):
    folder = learnt.write(tmp_path / "report").parent
    life = tomllib.loads((folder / "study.toml").read_text())["life"]
    assert "learn_from" not in life and len(list((folder / "inputs").rglob("*.parquet"))) == 1
    assert verify(folder, Options()).verdict == "identical"
    assert wo.load(folder).life.borrowed.weight == learnt.life.borrowed.weight


@pytest.mark.parametrize("family", ["exponential", "lognormal", "loglogistic", "gamma"])
def test_the_sister_is_fitted_in_the_studys_family_and_converted_from_its_unit(family):
    in_days = SISTER.assign(hours=SISTER.hours / 24).rename(columns={"hours": "days"})
    life, other = (fit(family=family, learn_from=sister) for sister in (SISTER, in_days))
    assert life.family == family and life.borrowed.weight > 0.6
    assert other.borrowed.weight == pytest.approx(life.borrowed.weight, abs=0.002)
    assert other.b10.median == pytest.approx(life.b10.median, rel=0.02)


def test_a_life_from_python_and_its_log_lend_the_same(learnt):
    for source in (fit(SISTER), run({"data": SISTER})):
        assert fit(learn_from=source).borrowed.weight == pytest.approx(learnt.life.borrowed.weight, abs=0.002)


def test_the_first_releases_report_lends_its_life_to_any_family(root):
    report = root / "tests/workflows/format_1"
    stored = wo.load(report).life
    for family in ("weibull", "lognormal"):
        life = fit(None, learn_from=report, family=family, trust=1)
        assert (life.family, life.time_unit) == (family, stored.time_unit)
        assert life.b10.median == pytest.approx(stored.b10.median, rel=0.05)
    with pytest.raises(wo.InputError, match="cannot be converted to the study's hours"):
        fit(learn_from=report)


def test_auto_takes_the_sources_family_and_says_so():
    result = run({"data": HERE, "family": "auto", "learn_from": SISTER})
    assert result.life.family == "weibull" and any('family = "auto"' in note for note in result.notices)


def test_groups_are_matched_by_name_and_the_rest_are_listed(fleet):
    weights = {name: group.life.borrowed and group.life.borrowed.weight for name, group in fleet.groups.items()}
    assert weights["Seal"] > 0.8 and weights["Belt"] < 0.01 and weights["Fan"] is None
    warnings = {warning.code: warning for warning in fleet.warnings}
    assert "'Fan'" in warnings["groups-not-borrowing"] and "'Fan' and 'Fans'" in warnings["source-doubtful"]
    assert warnings["prior-conflict"].startswith("Group Belt: Your log contradicts")


def test_groups_whose_logs_lean_against_a_hopeful_source_get_one_warning(tmp_path):
    log = pd.DataFrame({"hours": [6000, 7000, 9000, 4000, 8500, 10_500, 11_000, 11_500], "failed": [1] * 3 + [0] * 5})
    parts = pd.concat([log.assign(part=name) for name in ("Seal", "Belt", "Fan")])
    rows = "Seal,2 to 3,20000 to 80000\nBelt,2 to 3,20000 to 80000\nFan,2 to 3,7000 to 28000\n"
    result = run({"data": {"file": parts, "group": "part"}, "library": library(tmp_path, f"part,shape,scale\n{rows}")})
    (warning,) = (each for each in result.warnings if each.code == "source-too-hopeful")
    assert "Belt" in warning and "Seal" in warning and "Fan" not in warning
    assert "lean against what they borrow" in warning and "follow the result without borrowing" in warning

    life = {"data": {"file": log}}
    alone = run(life, replacement=COSTS)
    result = run(life | {"library": tmp_path / "library.csv", "component": "Seal"}, replacement=COSTS)
    shown = re.search(r"Without borrowing: replace at ([\d,]+) hours", result.page.verdicts[0].reason)
    assert float(shown[1].replace(",", "")) == pytest.approx(alone.replacement.interval, rel=0.02)


def test_a_study_writes_a_library_that_lends_as_its_log_does(fleet, tmp_path, wearout):
    run({"data": {"file": SISTER_PARTS, "group": "part"}}).write(tmp_path / "sister")
    assert wearout("library", "sister", cwd=tmp_path).returncode == 0
    lives = fit(PARTS, group="part", library=tmp_path / "library.csv")
    assert lives["Seal"].borrowed.weight == pytest.approx(fleet.groups["Seal"].life.borrowed.weight, abs=0.002)
    assert "the report sister" in lives["Seal"].borrowed.source
    with pytest.raises(wo.InputError, match="is not overwritten"):
        wo.library(tmp_path / "sister", tmp_path / "library.csv")
    for keys in ({"library": tmp_path / "library.csv"}, {"learn_from": tmp_path / "sister"}):
        with pytest.raises(wo.InputError, match=r"counted twice.*wearout update"):
            fit(SISTER_PARTS, group="part", **keys)


@pytest.mark.parametrize(
    "sister",
    [HERE, pd.concat([SISTER, HERE[:4]]), pd.concat([SISTER, HERE]).assign(hours=lambda log: log.hours / 24)],
    ids=["the same", "a few shared", "in days"],
)
def test_records_in_both_logs_are_refused(sister):
    unit = "days" if sister.hours.max() < 2000 else "hours"
    with pytest.raises(wo.InputError, match=r"counted twice.*wearout update"):
        fit(learn_from=sister.rename(columns={"hours": unit}))


def test_a_pasted_block_is_recognised_though_its_ages_are_coarse():
    here, sister = (log.assign(hours=100 * np.ceil(log.hours / 100)) for log in (HERE, SISTER))
    assert fit(here, learn_from=sister).borrowed
    with pytest.raises(wo.InputError, match="counted twice"):
        fit(here, learn_from=pd.concat([sister, here[:6]]))


def test_two_plants_in_one_file_are_set_apart_by_where():
    both = pd.concat([HERE.assign(site="A"), SISTER.assign(site="B")])
    assert fit(both, where={"site": "A"}, learn_from={"data": {"file": both, "where": {"site": "B"}}}).borrowed
    with pytest.raises(wo.InputError, match="counted twice"):
        fit(both, where={"site": "A"}, learn_from=both)


@pytest.mark.parametrize(("step", "unit"), [(1, 1), (24, 1), (24, 8760), (168, 1), (500, 1)])
def test_rounded_ages_that_coincide_by_chance_are_not_refused(step, unit):
    def rounded(seed, units):
        log = simulated(seed, units)
        return Observations.of_lifetimes(step * np.ceil(log.hours / step) / unit, log.failed)

    assert not any(shared_records(rounded(seed, 6 + seed % 40), rounded(1000 + seed, 6 + seed)) for seed in range(100))


@pytest.mark.parametrize(
    "text",
    [
        'component,shape,mtbf,time_unit\nSeal,"between 1.5 and 3.5, 90% sure","between 8760 and 26280, 90% sure",h\n',
        "Our parts;;\n;;\nComponent;Beta;MTTF (years)\nSEAL;between 1,5 and 3,5, 90% sure;1 - 3\n",
        "Teil\tShape (β)\tMean life\nseal \t1.5 to 3.5\tbetween 12 months and 3 years\n",
        'part,shape,mtbf,unit,price\nBelt,oops,1,hours,2\nSeal,"{between = [1.5, 3.5]}","8,760 to 26,280",hours,3\n',
        "component;shape;MTBF days\nSeal;1,5-3,5;between 365 and 1.095\n",
    ],
)
def test_a_library_is_read_in_any_usual_form(tmp_path, text):
    life = fit(None, library=library(tmp_path, text), component="seal", trust=1, time_unit="hours")
    assert (life.mean_life.low, life.mean_life.high) == pytest.approx((8760, 26_280), rel=0.002)
    assert (life.parameters["shape"].low, life.parameters["shape"].high) == pytest.approx((1.5, 3.5), rel=0.002)


@pytest.mark.parametrize(
    "text",
    [
        "component,rate,time_unit\nValve,2e-6,hours\n",
        "component,Failure rate (per million hours)\nValve,2\n",
        "component,lambda,unit\nValve,2000,FIT\n",
        "component,family,mtbf,time_unit\nValve,Exponential,500 000,hours\n",
    ],
)
def test_a_rate_is_converted_and_brings_its_family(tmp_path, text):
    life = fit(None, library=library(tmp_path, text), trust=1, time_unit="years")
    assert life.draws["rate"] == pytest.approx([2e-6 * 8760])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("component,shape,b10\nSeel,2,900\nBelt,2,900\n", "has no 'seal'. Did you mean 'Seel'"),
        ("component,shape,b10\nBelt,2,900\nSeal,2,soon\n", "row 3, column 'b10': must be a number"),
        ("component,shape,b10\nSeal,2,900\nseal,3,900\n", "row 3, column 'component'.*earlier row"),
        ("component,b10,mtbf\nSeal,2,900\n", "row 2: mtbf and b10 would both"),
        ("component,shape,b10\nSeal,,\n", "has no figures"),
        ("component;shape;b10\nSeal;2;1.450\n", "decimal mark or a thousands separator"),
        ("component,price\nSeal,2\n", "no column that describes a life"),
        ("component,shape,b10,time_unit\nSeal,2,900,km\n", "in km, which cannot be converted to the study's hours"),
    ],
)
def test_a_bad_library_is_refused_with_its_place(tmp_path, text, words):
    with pytest.raises(wo.InputError, match=words):
        fit(library=library(tmp_path, text), component="seal")


def test_with_no_log_the_figures_name_the_unit_and_must_give_a_size(tmp_path):
    assert fit(None, shape=2, b10="between 2 and 5 years").time_unit == "years"
    with pytest.raises(wo.InputError, match="does not say how long Seal lasts"):
        fit(None, library=library(tmp_path, "component,shape\nSeal,2\n"))


def test_groups_may_borrow_different_families(tmp_path):
    text = "part,shape,mtbf,rate,source\nSeal,2 to 3,5000 to 15000,,<b>Vendor</b>\nFan,,,5e-5 to 2e-4,\n"
    result = run({"data": {"file": PARTS, "group": "part"}, "library": library(tmp_path, text)})
    assert [result.groups[name].life.family for name in ("Seal", "Fan")] == ["weibull", "exponential"]
    report = result.write(tmp_path / "report")
    assert "Seal in library.csv (&lt;b&gt;Vendor&lt;/b&gt;)" in report.read_text(encoding="utf-8")
    assert wo.load(report.parent).groups["Fan"].life.family == "exponential"


def test_a_subsystems_own_life_borrows(root):
    def subsystems(**keys):
        life = {"data": {"file": pd.DataFrame({"failures": [1], "hours": [4e5]}), "exposure": "hours"}, **keys}
        return {"target": 0.01, "subsystems": [{"name": "Valve", "life": life}]}

    keys = {"library": root / "data/library_illustrative.csv", "component": "shutdown valve"}
    borrowing, alone = (
        wo.run({"engine": "exact", "proof_test": subsystems(**life)}) for life in (keys, {"family": "exponential"})
    )
    assert borrowing.to_dict()["without_borrowing"] == {"proof_test": alone.proof_test.interval}
    assert borrowing.proof_test.interval > 1.3 * alone.proof_test.interval
    assert wo.proof_test(None, engine="exact", time_unit="hours", **subsystems(**keys)).interval == pytest.approx(
        borrowing.proof_test.interval, rel=0.05
    )


def test_flags_advise_on_new_equipment(root, tmp_path, wearout):
    shutil.copy(root / "data/library_illustrative.csv", tmp_path)
    flags = "--library library_illustrative.csv --component gearbox --cp 1 --cf 10 --json"
    result = json.loads(wearout("interval", *flags.split(), cwd=tmp_path).stdout)
    assert (result["time_unit"], result["replacement"]["advice"]) == ("hours", "replace")
    assert "rests on borrowed knowledge alone" in result["warnings"][0]
    assert "Illustrative" in result["life"]["borrowed"]["source"]


def test_a_stated_prior_gets_one_note_and_a_default_one_its_warnings():
    few = {"data": pd.DataFrame({"hours": [900, 400, 500, 700], "failed": [True, False, False, False]})}
    stated = run(few | {"shape": "between 1.2 and 4", "mtbf": "between 1000 and 9000"})
    about_priors = [notice for notice in stated.notices if "prior" in notice.code]
    assert [(notice.code, notice.level) for notice in about_priors] == [("prior-drives", "assumption")]
    assert "prior-drives" in codes(run(few).warnings)


@pytest.mark.sampling
def test_in_a_pool_a_group_that_borrows_is_fitted_by_itself(fleet, tmp_path):
    life = {"data": {"file": PARTS, "group": "part"}, "pooling": "partial"}
    pooled, result = (
        run(keys, engine="pymc", replacement=COSTS) for keys in (life, life | {"learn_from": SISTER_PARTS})
    )
    assert result.ok and result.shared_parameters == pooled.shared_parameters
    assert result.groups["Fan"].replacement.interval == pooled.groups["Fan"].replacement.interval
    seal = result.groups["Seal"]
    assert seal.life.borrowed.weight == pytest.approx(fleet.groups["Seal"].life.borrowed.weight, abs=0.002)
    assert seal.to_dict()["without_borrowing"]["replacement"] == pytest.approx(
        pooled.groups["Seal"].replacement.interval, rel=0.01
    )
    assert "shape_median" in wo.load(result.write(tmp_path / "report").parent).idata.posterior
