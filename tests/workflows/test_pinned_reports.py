"""One stored report for each decision, in pinned/. Today's code must give the same results, and load them as types.

A pinned report is rebuilt only when a correction changes its result.
"""

import dataclasses
import json
import pickle
from pathlib import Path

import pytest

import wearout as wo
from wearout.core.results.loading import restore_from_json
from wearout.core.summary import Summary, plain
from wearout.workflows.registry import DECISIONS
from wearout.workflows.result_schema import result_figures
from wearout.workflows.runner import Options
from wearout.workflows.verification.verdict import verify

PINNED = Path(__file__).parent / "pinned"


def stored_json(decision):
    return json.loads((PINNED / decision / "result.json").read_bytes())


@pytest.mark.parametrize("decision", DECISIONS)
def test_the_report_still_verifies(decision):
    finding = verify(PINNED / decision, Options())
    assert finding.verdict != "different", finding.details


@pytest.mark.parametrize("decision", DECISIONS)
def test_it_loads_as_the_declared_types_and_is_still_a_dict(decision):
    advice, stored = wo.load(PINNED / decision)[decision], stored_json(decision)[decision]
    assert isinstance(advice, DECISIONS[decision].decision.result_type)
    assert advice == stored == advice.to_dict() == json.loads(json.dumps(advice))
    assert all(getattr(advice, name) == value for name, value in stored.items())
    assert not any(hasattr(advice, name) for name in ("warnings", "in_doubt", "page"))
    copied = pickle.loads(pickle.dumps(advice))
    assert copied == stored and type(copied) is type(advice)


def test_nested_parts_are_typed_too():
    stored = wo.load(PINNED / "replacement")
    for summary in (stored.replacement.cost_rate, stored.replacement.current.saving.rate, stored.life.stored.b10):
        assert isinstance(summary, Summary) and summary.low < summary["median"] < summary.high
    assert dataclasses.asdict(stored.replacement.cost_rate) == stored.replacement.cost_rate
    assert isinstance(wo.load(PINNED / "renewal").renewal.bands.optimal[0], Summary)


@pytest.mark.parametrize("decision", DECISIONS)
def test_every_figure_has_a_kind_and_a_label(decision):
    figures = result_figures(stored_json(decision)).values()
    assert len(figures) > 50
    assert not [figure.where for figure in figures if figure.declared is None or not figure.labels]


@pytest.mark.parametrize("decision", ["replacement", "forecast", "proof_test"])
def test_stored_fields_go_back_into_another_runs_advice(decision):
    stored, other = stored_json(decision)[decision], getattr(wo.run(PINNED / decision / "study.toml", seed=1), decision)
    assert plain(other) != stored
    advice = restore_from_json(stored, type(other), other)
    assert {name: value for name, value in plain(advice).items() if name in stored} == stored
    assert advice.page.verdicts[0].sentence
