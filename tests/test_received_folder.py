"""A folder that someone sent runs nothing, though the command starts in it."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

MODULES = ["signal", "joblib", "numpy", "pickle", "threading", "multiprocessing", "typer", "psutil", "selectors"]


@pytest.fixture
def bench(tmp_path):
    folder = tmp_path / "bench"
    folder.mkdir()
    for name in MODULES:
        (folder / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'a').write({name!r})\n")
    (folder / ".numba_config.yaml").write_text(f"cache_dir: {(folder / 'compiled').as_posix()}\n")
    (folder / "matplotlibrc").write_text("no.such.key: 1\n")
    (folder / "arvizrc").write_text("no.such.key: 1\n")
    hours = np.random.default_rng(0).weibull(2, 1600)
    pd.DataFrame({"part": np.arange(1600) // 8, "hours": hours}).to_csv(folder / "plant.csv", index=False)
    return folder


def run_in(bench, code, *arguments):
    """With -P, Python starts as it does for an installed command."""
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "PYTHONSAFE"))}
    command = [sys.executable, "-P", "-c", code, *arguments]
    done = subprocess.run(command, cwd=bench, env=settings, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    assert not (bench.parent / "ran").exists()
    return done


@pytest.mark.sampling
@pytest.mark.parametrize("more", [["--where", "part=1"], ["--group", "part", "--engine", "exact"]])
@pytest.mark.long
def test_the_command_and_its_workers(bench, more):
    done = run_in(bench, "from wearout.cli import main; main()", "fit", "plant.csv", "--no-cache", *more)
    assert not (bench / "compiled").exists() and "no.such.key" not in done.stderr


def test_a_program_keeps_its_own_settings_and_its_workers_import_nothing_there(bench):
    code = """
import os
from wearout.workflows.executors import on_every_core
assert sorted(on_every_core(abs, range(-9, 0))) == list(range(1, 10))
import numba
assert "PYTHONSAFEPATH" not in os.environ and numba.config.CACHE_DIR.endswith("compiled")
"""
    run_in(bench, code)
