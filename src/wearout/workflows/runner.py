"""Runs a study: data, then models, then decisions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import Keys, validated
from wearout.core.summary import Summary
from wearout.core.units import UNNAMED
from wearout.data.files.source import Source
from wearout.decisions.registry import DECISIONS
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import NEW, shared_draws
from wearout.models.posterior import Sampling
from wearout.models.spec import AUTO, LifeSpec
from wearout.reports.page import Verdict
from wearout.workflows import cache, executors, fleet, lives
from wearout.workflows.cluster import on_cluster
from wearout.workflows.context import StudyContext
from wearout.workflows.inputs import Place, gather
from wearout.workflows.life import Life
from wearout.workflows.memory import Memory
from wearout.workflows.outcome import Outcome, advised, first_words, with_variants
from wearout.workflows.pages.study import verdicts
from wearout.workflows.result import Result
from wearout.workflows.study import FORMAT, Study

# Below these counts of groups, starting more processes takes longer than it saves.
_WORTH_SPREADING = {"exact": 40, "pymc": 12}


@dataclass(frozen=True)
class Options:
    """How to run. None of this changes a result."""

    use_cache: bool = True
    scheduler: str | None = None
    progress: Callable[[str], None] = Sampling.progress
    memory: Memory | None = None
    # Gets the advice as soon as there is any, before it is tried under other priors and families.
    preview: Callable[[Sequence[Verdict], Sequence[str], Sequence[str]], None] | None = None


def context_of(study: Study, sources: dict[str, Source], options: Options) -> StudyContext:
    """The study's log, unit and settings."""
    sampling = Sampling(study.engine, study.seed, study.draws, study.credible, progress=options.progress)
    if options.use_cache:
        sampling = replace(sampling, remember=cache.remember)
    data = study.life.data if study.life else None
    options.progress("Reading the log")
    unit, stated = study.time_unit or UNNAMED, bool(study.time_unit)
    context = StudyContext(unit, sampling, sources, spec=study.life, unit_stated=stated, memory=options.memory)
    if data:
        context.log, context.group_column = context.own_log(data), data.group
        context.time_unit = study.time_unit or context.log.time_unit
    elif not stated:
        units = (context.own_log(each.data).time_unit for each in _own_tables(study) if each.data)
        context.time_unit = next((unit for unit in units if unit != UNNAMED), UNNAMED)
    usual = next(filter(None, (DECISIONS[key].usual_unit for key in study.decisions)), None)
    if context.time_unit == UNNAMED and usual:
        context.time_unit = usual
        context.notes.assume(
            "unit-assumed", "time_unit", f"Times are taken to be in {usual}. Set time_unit to change that."
        )
    return context


def _lives_in(value: Any) -> list[LifeSpec]:
    if isinstance(value, LifeSpec):
        return [value]
    inner = value if isinstance(value, list) else dict(value).values() if isinstance(value, Keys) else ()
    return [life for each in inner for life in _lives_in(each)]


def _own_tables(study: Study) -> list[LifeSpec]:
    return _lives_in(list(study.decisions.values()))


def _prepared(study: Study, context: StudyContext) -> dict[str, object]:
    return {key: DECISIONS[key].decision.prepare(spec, context) for key, spec in study.decisions.items()}


def run_study(table: Mapping[str, Any], folder: Place, options: Options, origin: str = "") -> Result:
    """Run a study given as its keys. Its paths are relative to `folder`, and `origin` names it in messages."""
    table, sources = gather(table, folder)
    study = validated(Study, table, origin)
    cluster = on_cluster(options.scheduler) if options.scheduler else nullcontext()
    # With several threads, the order of a sum would depend on the number of cores.
    with cluster as executor, threadpool_limits(1):
        context = context_of(study, sources, options)
        inputs = _prepared(study, context)
        resolved = {"format": FORMAT, "seed": study.seed, "engine": study.engine} | table
        result = Result(study, resolved, sources, context.time_unit, context.log, tuple(context.notes.notices))
        if context.group_column or context.own_groups:
            return _run_groups(result, context, inputs, executor, options)
        life = _main_life(study, context)
        options.progress("Working out the advice")
        if options.preview and (first := first_words(life, inputs)):
            options.preview(first, (), replace(result, outcome=Outcome(life, {}, context.lives)).failed_checks)
        outcome = advised(life, inputs, context.lives)
        if options.preview:
            early = replace(result, outcome=outcome)
            options.preview(verdicts(early), early.cautions, early.failed_checks)
        options.progress("Trying other priors and families")
        return replace(result, outcome=with_variants(outcome, inputs))


def _main_life(study: Study, context: StudyContext) -> Life | None:
    if study.life is None:
        return None
    fit = partial(lives.whole_life, study.life, context.log, context.time_unit, context.sampling, "life")
    return context.recall(fit, study.life, "life")


def _jobs(study: Study, context: StudyContext, inputs: dict[str, object]) -> tuple[list[fleet.Job], dict[str, str]]:
    """A job for each group, and the reason for each that can have none."""
    log, found = context.log, dict[str, Life | lives.Unfitted | None]()
    if study.life and log and log.observations.group is not None:
        fit = partial(lives.group_lives, study.life, log, context.time_unit, context.sampling, "life")
        found |= context.recall(fit, study.life, "groups")
    else:
        found |= dict.fromkeys(context.own_groups, _main_life(study, context))
    jobs, refused, apart = [], dict(log.unreadable_groups if log else {}), bool(context.own_groups)
    for name, life in found.items():
        own = replace(context, group=name, lives={})
        try:
            prepared = _prepared(study, own) if apart else inputs
        except InputError as error:
            refused[name] = str(error)
            continue
        prepared = {key: DECISIONS[key].decision.for_group(each, name) for key, each in prepared.items()}
        jobs.append(fleet.Job(name, life, prepared, own.lives))
    return jobs, refused


def _run_groups(
    result: Result,
    context: StudyContext,
    inputs: dict[str, object],
    executor: executors.Executor | None,
    options: Options,
) -> Result:
    study, (jobs, refused) = result.study, _jobs(result.study, context, inputs)
    tables = [each for each in (study.life, *_own_tables(study)) if each and each.family != AUTO]
    if not all(each.law.built_in for each in tables):
        executor = executors.here  # no other process has the user's own family
    elif executor is None:
        sampled = any(isinstance(job.life, lives.Unfitted) for job in jobs)
        spread = len(jobs) >= _WORTH_SPREADING[study.engine if sampled else "exact"]
        executor = executors.on_every_core if spread else executors.here
    done = fleet.run_jobs(jobs, executor, context.sampling, use_cache=options.use_cache) | refused

    if context.memory and study.life and (kept := context.memory.find(context.key_of(study.life, "groups"))):
        # Groups that were fitted apart, in their jobs, need no second fit.
        apart = [name for name, life in kept.items() if isinstance(life, lives.Unfitted)]
        kept |= {name: each.life for name in apart if isinstance(each := done.get(name), Outcome)}

    new = done.pop(NEW, None)
    if list(study.decisions) == ["forecast"]:
        new = None  # it has no units to forecast
    groups = {name: each for name, each in done.items() if isinstance(each, Outcome)}
    failed = {name: each for name, each in done.items() if isinstance(each, str)}
    if not groups:
        name, reason = next(iter(failed.items()))
        raise InputError(f"No group could be analysed. For {name}: {reason}")
    first = next(iter(groups.values())).life
    shared = {
        ": ".join([*path, name]): Summary.of(draws, study.credible)
        for path, leaf in (leaves(first) if first else ())
        for name, draws in shared_draws(leaf).items()
    }
    return replace(
        result,
        outcome=Outcome(None, {}, {} if context.own_groups else context.lives),
        notes=(
            *result.notes,
            *(
                [Notice("no-new-group", "pooling", f"There is no advice for a new group. {new}", "assumption")]
                if isinstance(new, str)
                else []
            ),
        ),
        groups=groups,
        failed_groups=failed,
        new_group=new if isinstance(new, Outcome) else None,
        shared_parameters=shared,
    )
