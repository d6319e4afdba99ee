"""What every test shares: a private cache, repeatable Hypothesis runs and the project's folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import wearout as wo

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["WEAROUT_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def wearout():
    """Runs the command line in a process of its own."""

    def run(*arguments, python=(), **options):
        command = [sys.executable, *python, "-m", "wearout", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=600, **options)

    return run


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("WEAROUT_CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium is not on PATH; install it, or set WEAROUT_CHROMIUM"
        )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="session")
def bearings(root):
    """The ball bearings' life, from the exact posterior."""
    return wo.fit(root / "data/ball_bearings.csv", engine="exact")


@pytest.fixture(scope="session")
def bearings_report(root, tmp_path_factory):
    """A report folder that tests copy before they change it."""
    return (
        wo.run(root / "workflows/ball_bearings.toml", engine="exact")
        .write(tmp_path_factory.mktemp("bearings") / "report")
        .parent
    )
