"""A decision works from what it is handed, and knows nothing of how a life was fitted."""

import ast
from pathlib import Path

import numpy as np
import pytest

import wearout as wo
from wearout.data.observations import Observations
from wearout.decisions.forecast.spec import ForecastSpec
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.models.assets.register import AssetsInService
from wearout.workflows.context import standalone
from wearout.workflows.registry import DECISIONS

# The record of a fit, and the functions that give its observations.
OF_THE_FIT = {"fit", "with_fit", "Fit", "FitData", "assets_differ", "standardised_observations"}


def test_no_decision_reads_the_record_of_a_fit():
    uses = []
    for path in (Path(wo.__file__).parent / "decisions").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = node.attr if isinstance(node, ast.Attribute) else node.name if isinstance(node, ast.alias) else None
            if name in OF_THE_FIT:
                uses.append(f"{path}:{node.lineno}: {name}")
    assert not uses


def advice_on(key, spec, keys, life, assets):
    decision = DECISIONS[key].decision
    return decision.advise(life, assets, decision.prepare(*standalone(spec, keys, time_unit=life.time_unit)))


def test_assets_need_not_come_from_the_fit_of_their_life():
    life = wo.Life.from_draws("weibull", shape=2, scale=1000, time_unit="hours")
    ages = np.array([100.0, 400.0, 900.0])
    assets = AssetsInService(Observations.of_lifetimes(ages, failed=False))
    chances = 1 - np.exp((ages / 1000) ** 2 - ((ages + 200) / 1000) ** 2)

    forecast = advice_on("forecast", ForecastSpec, {"horizon": 200, "replaced": False}, life, assets)
    assert forecast.failures.mean == pytest.approx(chances.sum())

    keys = {"planned_cost": 1, "failure_cost": 5, "horizon": 200}
    due = advice_on("replacement", ReplacementSpec, keys, life, assets).due
    assert np.sort(due.units.failure_probability) == pytest.approx(chances)
