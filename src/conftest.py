"""The docstrings' examples run from the top level, with a cache of their own."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def from_the_top_level(monkeypatch: pytest.MonkeyPatch, tmp_path: Path) -> None:
    monkeypatch.chdir(Path(__file__).parents[1])
    monkeypatch.setenv("WEAROUT_CACHE", str(tmp_path))
