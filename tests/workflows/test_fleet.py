import json
import os
import socket
import subprocess
import sys
import time
from itertools import repeat, takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wearout as wo
from wearout.models.inference import solve
from wearout.workflows import executors, runner


def plant(groups):
    rng = np.random.default_rng(0)
    scale = np.repeat(rng.lognormal(6, 1, groups), 20)
    life, watched = scale * rng.weibull(2.5, len(scale)), scale * rng.uniform(0.2, 2, len(scale))
    return pd.DataFrame(
        {"part": np.arange(groups).repeat(20), "hours": np.minimum(life, watched), "failed": life < watched}
    )


def study(log, engine="exact", life=(), **decision):
    life = {"data": {"file": log, "group": "part"}, **dict(life)}
    return {"engine": engine, "life": life, "replacement": decision or {"planned_cost": 1, "failure_cost": 8}}


def test_one_bad_group_is_listed_and_the_rest_go_on():
    log = plant(3)
    log.loc[log.part == 1, "failed"] = False
    result = wo.run(study(log, life={"family": "exponential", "rate": {"dist": "gamma", "shape": 0, "rate": 0}}))
    assert list(result.groups) == ["0", "2"]
    assert "needs at least one failure" in result.failed_groups["1"]
    assert "no result for group 1" in result.warnings[0]


def test_a_bad_cell_costs_only_its_own_group_unless_most_have_one():
    log = plant(5).astype({"hours": object})
    log.loc[[25, 70], "hours"] = [-35, "soon"]
    result = wo.run(study(log))
    assert list(result.groups) == ["0", "2", "4"]
    assert "row 27, column 'hours': '-35' is negative" in result.failed_groups["1"]
    assert "'soon' is not a number" in result.failed_groups["3"]
    assert result.log.rows_skipped == 40
    log.loc[0, "hours"] = -1
    with pytest.raises(wo.InputError, match="row 2, column 'hours'"):
        wo.run(study(log))


def test_next_months_export_refits_only_the_groups_that_changed(monkeypatch, tmp_path):
    calls, real = [], solve._compressed
    monkeypatch.setenv("WEAROUT_CACHE", str(tmp_path))
    monkeypatch.setattr(solve, "_compressed", lambda *arguments: calls.append(1) or real(*arguments))
    log = plant(5)
    before = wo.run(study(log))
    later = pd.concat([log, pd.DataFrame({"part": [3], "hours": [99.0], "failed": [True]})]).sample(
        frac=1, random_state=0
    )
    after = wo.run(study(later))
    assert len(calls) == 6
    assert [before.groups[k].replacement.interval == after.groups[k].replacement.interval for k in "01234"] == [
        1,
        1,
        1,
        0,
        1,
    ]


def test_an_interrupted_run_resumes(monkeypatch, tmp_path):
    calls, real = [], solve._compressed

    def interrupted_once(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setenv("WEAROUT_CACHE", str(tmp_path))
    monkeypatch.setattr(solve, "_compressed", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        wo.run(study(plant(5)))
    assert len(wo.run(study(plant(5))).groups) == 5
    assert len(calls) == 6


def test_costs_differ_by_group_and_the_overview_is_ranked():
    costs = pd.DataFrame(
        {"Part": [0, 1, 2], "planned_cost": [1, 100, None], "failure_cost": [1, 5000, 30], "current": [None, 50, None]}
    )
    result = wo.run(study(plant(4), costs=costs, planned_cost=2, horizon=100))
    advice = {name: group.replacement for name, group in result.groups.items()}
    assert [(each.planned_cost, each.failure_cost) for each in advice.values()] == [(1, 1), (100, 5000), (2, 30)]
    assert advice["1"].current.interval == 50
    assert "lacks this group's costs" in result.failed_groups["3"]
    assert list(result.page.tables[0].columns[0].values) == ["1", "2", "0"]
    assert result.due["spend"].mean == pytest.approx(sum(each.due.spend.mean for each in advice.values()))


def test_groups_feed_every_decision():
    log = plant(2)
    stay = {"data": {"file": log, "group": "part"}}
    valves = wo.run(
        {
            "engine": "exact",
            "life": {"family": "exponential"} | stay,
            "proof_test": {"target": 0.05},
            "standby": {"repair": {"family": "fixed", "value": 5}},
        }
    )
    for group in valves.groups.values():
        assert group.proof_test.interval == pytest.approx(wo.proof_test(group.life, target=0.05).interval)
        assert 0.99 < group.standby.availability.mean < 1
    stay = {"data": {"file": log.assign(hours=log.hours / 30), "group": "part"}}
    pipes = wo.run(
        {
            "engine": "exact",
            "renewal": {
                "sojourns": [stay, {"shape": 2, "scale": 8}],
                "failure_cost": 200,
                "replacement_cost": 100,
                "horizon": 40,
            },
        }
    )
    assert len({group.renewal.headline.value for group in pipes.groups.values()}) == 2
    assert valves.page.charts and pipes.page.charts


@pytest.mark.sampling
def test_results_are_the_same_on_one_core_and_on_all(monkeypatch):
    keys = study(plant(4), "pymc")
    alone = wo.run(keys, cache=False).json
    monkeypatch.setitem(runner._WORTH_SPREADING, "pymc", 1)
    assert wo.run(keys, cache=False).json == alone


def test_a_worker_that_grows_in_its_first_job_is_kept(monkeypatch):
    def work(parent):
        if os.getpid() != parent and not hasattr(sys, "loaded"):
            time.sleep(1.1)  # loky looks at a worker's memory once a second
            sys.loaded = b"x" * 400_000_000  # as loading the sampler does
        time.sleep(0.1)
        return os.getpid()

    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    done = []
    for process in executors.on_every_core(work, takewhile(lambda _: len(done) < 5, repeat(os.getpid(), 1200))):
        if process != os.getpid():
            done.append(process)
    assert len(done) >= 5 and len(set(done)) == 1


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, whose own cache folder must stay unused."""
    from distributed import Client

    dask, port = str(Path(sys.executable).with_name("dask")), free_port()
    address = f"tcp://127.0.0.1:{port}"
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"WEAROUT_CACHE": str(tmp_path / "theirs")},
        "stderr": subprocess.DEVNULL,
    }
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [subprocess.Popen([dask, "scheduler", "--port", str(port), *local], **options)]
    processes += [
        subprocess.Popen([dask, "worker", address, "--nthreads", "1", "--no-nanny", *local], **options)
        for _ in range(2)
    ]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_result_though_a_worker_dies(cluster, tmp_path, wearout):
    address, workers = cluster
    plant(60).to_csv(tmp_path / "plant.csv", index=False)
    arguments = ["interval", "plant.csv", "--group", "part", "--cp", "1", "--cf", "8", "--engine", "exact", "--json"]
    ours = tmp_path / "ours"
    with (tmp_path / "printed.json").open("w") as printed:
        command = [sys.executable, "-m", "wearout", *arguments, "--scheduler", address, "--out", "there"]
        run = subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"WEAROUT_CACHE": str(ours)}, stdout=printed)
        wait_until(lambda: len(list(ours.glob("*.npz"))) >= 5 or run.poll() is not None)
        workers[0].kill()
        assert len(list(ours.glob("*.npz"))) < 60
        assert run.wait(300) == 0
    assert wearout(*arguments, "--no-cache", "--out", "here", cwd=tmp_path).returncode == 0
    for name in ("result.json", "report.html"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
    assert len(json.loads((tmp_path / "printed.json").read_text())["groups"]) == 60
    assert not (tmp_path / "theirs").exists()


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("wearout.workflows.cluster._CONNECT_SECONDS", 0.5)
    with pytest.raises(wo.InputError, match="no Dask scheduler answers"):
        wo.run(study(plant(2)), scheduler=f"tcp://127.0.0.1:{free_port()}")


def test_a_cluster_with_other_versions_is_refused_and_a_lost_one_does_not_hang(cluster, monkeypatch, tmp_path):
    from wearout.workflows import cluster as dask
    from wearout.workflows import environment

    address, workers = cluster
    monkeypatch.setattr(dask, "_WORKER_WAIT_SECONDS", 2)
    with dask.on_cluster(address) as run:
        assert sorted(run(abs, [-1, -2])) == [1, 2]
        with monkeypatch.context() as patch:
            patch.setitem(environment.environment(), "numpy", "1.0")
            with pytest.raises(wo.InputError, match=r"a worker has numpy \S+ not 1.0"):
                next(run(abs, [-1]))  # as for a worker that joins later
            with pytest.raises(wo.InputError, match="a worker has numpy"):
                wo.run(study(plant(2)), scheduler=address)
        for worker in workers:
            worker.kill()
        with pytest.raises(wo.InputError, match="lost its last worker"):
            next(run(time.sleep, [1]))


def test_one_unfittable_group_in_a_repair_log_costs_only_that_group():
    repairs = pd.DataFrame({"part": [*"AAABBB"], "hours": [3, 5, 4, 2, "x", 6]})
    repair = {"family": "lognormal", "data": {"file": repairs, "group": "part"}}
    result = wo.run({"engine": "exact", "life": {"shape": 2, "scale": 500}, "standby": {"repair": repair}})
    assert (list(result.groups), list(result.failed_groups)) == (["A"], ["B"])
    assert "row 6" in result.failed_groups["B"]


@pytest.mark.sampling
@pytest.mark.long
def test_a_group_whose_covariate_never_varies_has_a_life():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"part": ["fan"] * 40 + ["pump"] * 40, "duty": ["light"] * 60 + ["heavy"] * 20})
    log["hours"] = np.where(log.duty == "light", 400, 200) * rng.weibull(3, 80)
    life = {"at": {"duty": "heavy"}, "data": {"file": log, "group": "part", "covariates": ["duty"]}}
    fan, pump = wo.run({"life": life}).groups.values()
    alone = wo.fit(log[["hours"]][:40], engine="exact")
    assert fan.life.parameters["scale"].median == pytest.approx(alone.parameters["scale"].median, rel=0.01)
    assert pump.life.parameters["scale"].median == pytest.approx(200, rel=0.2)
    assert any("nothing of duty heavy, so its life is for duty light" in text for text in fan.warnings)


@pytest.mark.sampling
@pytest.mark.long
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_pool_chooses_its_family_first_and_is_sampled_once(family):
    rng = np.random.default_rng(0)
    hours = rng.weibull(2, 600) if family == "weibull" else rng.lognormal(0, 0.8, 600)
    log = pd.DataFrame({"part": np.arange(600) % 4, "hours": hours * (100 + 50 * (np.arange(600) % 4))})
    chosen, named = (
        wo.run({"life": {"family": each, "pooling": "partial", "data": {"file": log, "group": "part"}}})
        for each in ("auto", family)
    )
    for ours, theirs in zip(chosen.groups.values(), named.groups.values(), strict=True):
        assert list(ours.to_dict()["life"]["comparison"]) == [family]
        assert ours.life.quantile(0.1).mean() == pytest.approx(theirs.life.quantile(0.1).mean(), rel=0.02)
