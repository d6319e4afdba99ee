"""The two lives of a comparison, each with the advice on it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearout.core.errors import InputError, suggestion
from wearout.core.notices import Notice
from wearout.core.typed_text import folded
from wearout.data.histories.clock import Clock
from wearout.data.histories.split import split
from wearout.data.observations import Observations
from wearout.decisions.advice import Advice
from wearout.models.fitting import modes_of
from wearout.models.posterior import Sampling
from wearout.reports.numbers import counted
from wearout.workflows import cache
from wearout.workflows.comparing.spec import CompareSpec
from wearout.workflows.life import Life, assets_of
from wearout.workflows.lives import GroupFitJob, blamed_on, by_group
from wearout.workflows.outcome import Outcome
from wearout.workflows.registry import DECISIONS
from wearout.workflows.result import Result
from wearout.workflows.study_keys import with_sources


@dataclass(frozen=True, eq=False)
class Side:
    name: str
    outcome: Outcome
    time_unit: str
    credible: float
    result: Result | None = None  # that it is part of; None for a life that was given from Python
    notes: tuple[Notice, ...] = ()
    digests: frozenset[str] = frozenset()  # of its report's files, by which a life that borrowed from it is known
    updates: str | None = None  # the hash of the result.json that its report is an update of
    group: str | None = None

    @classmethod
    def of_outcome(cls, outcome: Outcome, name: str) -> "Side":
        described: Any = outcome.life or next(iter(outcome.advice.values()))
        return cls(name, outcome, described.time_unit, described.credible)

    @property
    def life(self) -> Life | None:
        return self.outcome.life

    @property
    def keys(self) -> dict[str, Any]:
        """Its study, with each `file` as a Source."""
        return with_sources(self.result.resolved, self.result.sources) if self.result else {}


def side_of(result: Result, label: str, group: str | None) -> Side:
    """The result's life, or that of one group. `label` names its report."""
    names = {folded(name): name for name in (*result.groups, *result.failed_groups)}
    if not names and group is not None:
        raise InputError(f"{label}: has no groups, so there is no group {group!r}. Leave it out.")
    if not names:
        return Side(label, result.outcome, result.time_unit, result.study.credible, result)
    if group is None:
        listed = ", ".join(list(names.values())[:20])
        raise InputError(
            f"{label}: has {counted(len(names), 'group')} ({listed}). Name one with --group.", key="group_a"
        )
    if (name := names.get(folded(group))) is None:
        raise InputError(f"{label}: has no group {group!r}. {suggestion(group, names.values())}")
    if name in result.failed_groups:
        raise InputError(f"{label}: has no result for {name}. {result.failed_groups[name]}")
    return Side(name, result.groups[name], result.time_unit, result.study.credible, result, group=name)


def _by_fitting(observed: Observations, moment: float) -> tuple[Observations, Observations]:
    assert observed.new is not None
    is_later = observed.new >= moment - 1e-12 * abs(moment)
    return observed.take(~is_later), observed.take(is_later)


def _refitted(whole: Side, rows: Observations, name: str, sampling: Sampling) -> Side:
    """The study's own model and decisions on some of its rows, from the original priors."""
    assert whole.result is not None and whole.result.study.life is not None
    with blamed_on(f"The lives {name}"):
        job = GroupFitJob(whole.result.study.life, rows, whole.time_unit, modes_of(rows), sampling, name)
        life = job.fitted(sampling.remember)
    assets, advice, inputs = assets_of(life), dict[str, Advice](), dict[str, Any]()
    for key, prepared in whole.outcome.inputs.items():
        # A decision that these rows cannot have, such as a forecast with no part left in service, is left out.
        with suppress(InputError):
            decision = DECISIONS[key].decision
            inputs[key] = decision.following(decision.for_second_opinion(prepared), advice)
            if DECISIONS[key].on_life:
                advice[key] = decision.advise(life, assets, inputs[key])
    return replace(whole, name=name, outcome=Outcome(life, advice, assets=assets, inputs=inputs))


def before_and_after(whole: Side, spec: CompareSpec, seed: int, *, use_cache: bool) -> tuple[Side, Side]:
    """One history as two lives, each fitted alone."""
    assert whole.result is not None and spec.split_at is not None
    log, study = whole.result.log, whole.result.study
    if log is None or log.timeline is None:
        raise InputError(
            "split_at: needs work orders, which say when each life began. For a table of lives, put the design in a "
            "column, run the study with group, and compare the two groups.",
            key="split_at",
        )
    clock = Clock(log.timeline.dated, whole.time_unit)
    if (moment := clock.one(spec.split_at, "split_at")) is None:
        kind = "date such as 2021-03-15" if clock.dated else "reading"
        raise InputError(f"split_at: {spec.split_at!r} is not a {kind}.", key="split_at")
    observed = log.observations if log.observations.group is None else by_group(log.observations)[whole.name]
    by_service = spec.split_by == "service" or (spec.split_by is None and observed.repaired_in_place)
    parts = (split if by_service else _by_fitting)(observed, moment / clock.ticks)
    shown = clock.show(moment)
    names = [f"{'in service' if by_service else 'fitted'} {side} {shown}" for side in ("before", "from")]
    for rows, name in zip(parts, names, strict=True):
        if not rows.exposure:
            span = f"{clock.show(float(np.min(log.timeline.start)))} to {clock.show(float(np.max(log.timeline.end)))}"
            raise InputError(f"split_at: the log has no life {name}. Its records run from {span}.", key="split_at")
    sampling = Sampling(study.engine, seed, study.draws, study.credible)
    if use_cache:
        sampling = replace(sampling, remember=cache.remember)
    typical_size = observed.typical_size  # so that both lives are stated for one size
    before, after = (
        _refitted(whole, replace(rows, typical_size=typical_size), name, sampling)
        for rows, name in zip(parts, names, strict=True)
    )
    text = (
        f"All service is split at {shown}, so a life that spans it counts on both sides, each at its own ages."
        if by_service
        else f"A part belongs to the side on which it was fitted, however long it ran past {shown}. For a change that "
        'reached the parts in service too, such as a new lubricant, set split_by = "service".'
    )
    note = Notice(
        "split", "split_by", f"{text} Anything else that changed at that time is in the difference.", "assumption"
    )
    return before, replace(after, notes=(note,))
