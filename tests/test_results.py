"""Result fields declare what they are, and that alone decides how two results are compared."""

import typing
from dataclasses import dataclass, is_dataclass
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.core.results.comparison import Comparison
from wearout.core.results.fields import (
    Chosen,
    Counted,
    Diagnostic,
    Estimated,
    Naming,
    Nested,
    Unit,
    split_annotation,
    stored_annotations,
)
from wearout.core.results.figures import figures
from wearout.core.results.loading import restore_from_json
from wearout.core.summary import Array, Summary, plain
from wearout.workflows.registry import DECISIONS


@dataclass(frozen=True)
class Ranked:
    name: Annotated[list[str], Naming("Name")]
    risk: Annotated[Array, Estimated("Risk", Unit.COST)]


@dataclass(frozen=True)
class Example:
    failures: Annotated[int, Counted("Failures", Unit.NUMBER)]
    interval: Annotated[float | None, Chosen("Interval", Unit.TIME, main=True)]
    life: Annotated[Summary, Estimated("Life", Unit.TIME)]
    ranked: Annotated[Ranked, Nested("Assets")]
    seconds: Annotated[float, Diagnostic("Time taken")]


def run(seed, failures=12, interval=100.0, life=50.0):
    """The interval has a Monte Carlo error of 1%, and two assets tie for the worst."""
    rng = np.random.default_rng(seed)
    risk = np.array([5.0, 5.0, 1.0]) * rng.normal(1, 0.01, 3)
    order = np.argsort(-risk)
    summary = Summary.of(rng.lognormal(np.log(life), 0.3, 4000), 0.9)
    ranked = Ranked([["a", "b", "c"][index] for index in order], risk[order])
    return Example(failures, interval * rng.normal(1, 0.01), summary, ranked, rng.random())


def changes(example, first_seed):
    comparison = Comparison(figures(plain(example), Example).values())
    while not comparison.settled:
        comparison.add(figures(plain(run(first_seed + comparison.runs)), Example))
    return {change.figure.labels[0] for change in comparison.changes}


def test_runs_of_one_study_seldom_differ():
    assert sum(bool(changes(run(seed), 1000 + 20 * seed)) for seed in range(200)) <= 2


@pytest.mark.parametrize(
    ("wrong", "label"), [({"failures": 13}, "Failures"), ({"interval": 110}, "Interval"), ({"life": 55}, "Life")]
)
def test_a_real_change_is_found_and_labelled(wrong, label):
    assert [changes(run(seed, **wrong), 1000 + 20 * seed) for seed in range(20)] == [{label}] * 20


def test_rows_are_matched_by_name_and_diagnostics_are_left_out():
    paths = figures(plain(run(0)), Example)
    assert paths["ranked", "risk", "c"].value == pytest.approx(1, rel=0.05) and ("seconds",) not in paths
    assert paths["ranked", "risk", "c"].declared.unit is Unit.COST


@given(st.integers(0, 1000), st.integers(0, 1000), st.booleans())
def test_stored_fields_are_restored_with_or_without_a_template(seed, other, with_template):
    stored = plain(run(seed))
    example = restore_from_json(stored, Example, run(other)) if with_template else restore_from_json(stored, Example)
    assert plain(example) == stored and isinstance(example.ranked.risk, np.ndarray) and type(example.life) is Summary


def undeclared(annotation, where, within_declared=False):
    bare, declared, _ = split_annotation(annotation)
    if declared and (declared.stored_as or isinstance(declared, Diagnostic)):
        return
    covered = within_declared or bool(declared and not isinstance(declared, Nested))
    if is_dataclass(typing.get_origin(bare) or bare):
        for name, inner in stored_annotations(bare).items():
            yield from undeclared(inner, f"{where}.{name}", covered)
    elif typing.get_origin(bare) in (list, dict):
        yield from undeclared(typing.get_args(bare)[-1], where, covered)
    elif not covered:
        yield where


@pytest.mark.parametrize("key", DECISIONS)
def test_every_field_of_every_decision_is_declared(key):
    decision = DECISIONS[key].decision
    for result_type in (decision.result_type, *decision.fleet_result_types.values()):
        assert list(undeclared(result_type, key)) == []
