"""The cache and load."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import wearout as wo
from wearout.models.inference import solve
from wearout.workflows.folders.swap import sha256
from wearout.workflows.registry import DECISIONS
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify


@pytest.fixture
def copy(bearings_report, tmp_path):
    return shutil.copytree(bearings_report, tmp_path / "moved elsewhere")


def rewrite(folder, name, change, *, rehash=False):
    record = json.loads((folder / name).read_text())
    change(record)
    (folder / name).write_text(json.dumps(record))
    if rehash:
        rewrite(folder, "manifest.json", lambda manifest: manifest["files"].update({name: sha256(folder / name)}))


@pytest.mark.sampling
def test_reports_are_the_same_whatever_the_folder_clock_cores_or_cache(root, tmp_path, wearout):
    def run(name, log, **options):
        done = wearout("interval", log, "--cp", 1, "--cf", 10, "--horizon", 500, "--out", tmp_path / name, **options)
        assert (done.returncode, done.stderr) == (0, "")
        return {each: (tmp_path / name / each).read_bytes() for each in ("result.json", "report.html", "manifest.json")}

    settings = os.environ | {"WEAROUT_CACHE": str(tmp_path / "cache")}
    (tmp_path / "matplotlibrc").write_text("font.size: 30\n")
    one_core = (
        (lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) if hasattr(os, "sched_setaffinity") else None
    )
    first = run("a", "data/generator_fans.csv", cwd=root, env=settings)
    assert run("b", root / "data/generator_fans.csv", cwd=tmp_path, env=settings | {"TZ": "Asia/Tokyo"}) == first
    assert (
        run(
            "c",
            root / "data/generator_fans.csv",
            env=settings | {"WEAROUT_CACHE": str(tmp_path / "c2")},
            preexec_fn=one_core,
        )
        == first
    )


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """A list that grows by one with each posterior that is really computed, under an empty cache."""
    calls, real = [], solve._compressed
    monkeypatch.setenv("WEAROUT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(solve, "_compressed", lambda *arguments: calls.append(1) or real(*arguments))
    return calls


def study(root, failure_cost=10, **life):
    life |= {"data": {"file": root / "data/ball_bearings.csv"}}
    return {"engine": "exact", "life": life, "replacement": {"planned_cost": 1, "failure_cost": failure_cost}}


def test_only_what_changes_the_posterior_samples_again(root, fits):
    assert wo.run(study(root)).replacement.interval > wo.run(study(root, 20)).replacement.interval
    assert len(fits) == 1
    wo.run(study(root), seed=1), wo.run(study(root, shape="between 1 and 4")), wo.run(study(root), cache=False)
    assert len(fits) == 4


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:9000] + b"\0" * 8 + b[9008:]]
)
def test_a_damaged_cache_entry_is_rebuilt(root, tmp_path, fits, damage):
    first = wo.run(study(root)).json
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert wo.run(study(root)).json == wo.run(study(root)).json == first
    assert len(fits) == 2


def test_runs_at_once_share_a_cache_and_a_folder(root, tmp_path, wearout):
    def run(_):
        settings = os.environ | {"WEAROUT_CACHE": str(tmp_path / "cache")}
        return wearout(
            "run", root / "workflows/fans.toml", "--engine", "exact", "--json", "--out", tmp_path / "out", env=settings
        )

    with ThreadPoolExecutor(3) as pool:
        done = list(pool.map(run, range(3)))
    assert {(each.returncode, each.stdout) for each in done} == {(0, (tmp_path / "out/result.json").read_text())}
    assert verify(tmp_path / "out", Options()).verdict == "identical"


def test_the_cache_keeps_what_was_used_last_within_its_limit(root, tmp_path, fits, monkeypatch):
    wo.run(study(root))
    (entry,) = (tmp_path / "cache").iterdir()
    (tmp_path / "cache/mine.npz").write_bytes(bytes(10**6))
    monkeypatch.setenv("WEAROUT_CACHE_MB", str(2.5 * entry.stat().st_size / 2**20))
    for seed in (1, 2, 3):
        wo.run(study(root), seed=seed), wo.run(study(root))
    assert (len(fits), len(list((tmp_path / "cache").iterdir()))) == (4, 3)


@pytest.mark.sampling
def test_a_format_1_report_opens_whole_and_in_plain_arviz(root):
    import arviz as az

    folder = root / "tests/workflows/format_1"
    stored = wo.load(folder)
    assert stored.to_dict() == json.loads((folder / "result.json").read_text())
    assert wo.replacement(stored.life, planned_cost=1, failure_cost=10).interval == pytest.approx(
        stored.replacement.interval, rel=1e-3
    )
    plain = az.from_netcdf(folder / "posterior.nc")
    assert float(plain.posterior["shape"].median()) == stored.life.parameters["shape"].median


def test_a_life_of_modes_and_families_loads_as_it_was(tmp_path):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"hours": rng.weibull(2, 30) * 50, "cause": rng.choice(["a/b", "c"], 30)})
    result = wo.run({"engine": "exact", "life": {"family": "auto", "data": {"file": log, "mode": "cause"}}})
    stored = wo.load(result.write(tmp_path / "out").parent)
    assert np.array_equal(stored.life.survival([10, 60]), result.life.survival([10, 60]))
    assert verify(tmp_path / "out", Options()).verdict == "identical"


def test_a_newer_format_is_a_clear_error(copy, wearout):
    rewrite(copy, "manifest.json", lambda manifest: manifest.update(format=2))
    with pytest.raises(wo.InputError, match=r"format 2.*upgrade"):
        wo.load(copy)
    assert wearout("verify", copy).returncode == 2
    with pytest.raises(wo.InputError, match="format 2"):
        wo.run({"format": 2, "a_future_key": 1})


def test_loading_refuses_a_changed_posterior(copy):
    (copy / "posterior.nc").write_bytes(b"something else")
    with pytest.raises(wo.InputError, match=r"posterior\.nc: has been changed"):
        wo.load(copy)


def test_a_loaded_life_has_its_own_warnings_and_not_the_old_decisions(tmp_path):
    life = {"data": {"file": pd.DataFrame({"hours": [100, 200, 300], "failed": 0})}}
    result = wo.run({"engine": "exact", "life": life, "replacement": {"planned_cost": 1, "failure_cost": 10}})
    assert len(result.warnings) > len(result.life.warnings) > 0
    assert wo.load(result.write(tmp_path / "out").parent).life.warnings == result.life.warnings


def test_a_fleets_totals_and_report_are_worked_out_on_one_thread(tmp_path, monkeypatch):
    """They are worked out when first asked for, which is after the run."""
    decision, threads = type(DECISIONS["replacement"].decision), []

    def fleet(*arguments, really=decision.fleet):
        threads.extend(each["num_threads"] for each in threadpool_info())
        return really(*arguments)

    monkeypatch.setattr(decision, "fleet", fleet)
    log = {"file": pd.DataFrame({"hours": [3, 5, 8, 9], "part": [*"aabb"]}), "group": "part"}
    with threadpool_limits(2):
        result = wo.run(
            {"engine": "exact", "life": {"data": log}, "replacement": {"planned_cost": 1, "failure_cost": 9}}
        )
        result.write(tmp_path / "report")
    assert set(threads) == {1}
