"""Runs a study: data, then models, then decisions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.core.summary import Summary
from wearout.core.units import UNNAMED
from wearout.data.files.source import Source
from wearout.decisions.replacement.group_costs import GroupCosts
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import NEW, shared_draws
from wearout.models.posterior import Sampling
from wearout.models.spec import AUTO, LifeSpec
from wearout.reports.page import Verdict
from wearout.workflows import cache, executors, fleet, lives
from wearout.workflows.advising import first_words, first_words_on_groups, make_decisions, with_variants
from wearout.workflows.borrowing.resolving import life_tables_in
from wearout.workflows.cluster import on_cluster
from wearout.workflows.context import StoredLives, StudyContext
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.inputs import Place, gather
from wearout.workflows.life import Life, assets_of
from wearout.workflows.memory import Memory
from wearout.workflows.other_inputs import with_other_inputs
from wearout.workflows.outcome import Outcome, first_pooled
from wearout.workflows.pages.study import verdicts
from wearout.workflows.registry import DECISIONS, usual_unit
from wearout.workflows.reopening import RunStudy
from wearout.workflows.result import Result
from wearout.workflows.study import FORMAT, Study
from wearout.workflows.updating.changes import with_changes
from wearout.workflows.updating.joining import joined_study

# Below these counts of groups, starting more processes takes longer than it saves.
_WORTH_SPREADING = {"exact": 40, "pymc": 12}


@dataclass(frozen=True)
class Options:
    """How a study is run. None of this changes its result."""

    use_cache: bool = True
    scheduler: str | None = None
    progress: Callable[[str], None] = Sampling.progress
    memory: Memory | None = None
    # Gets the advice as soon as there is any, before it is tried under other priors and families.
    preview: Callable[[Sequence[Verdict], Sequence[str], Sequence[str]], None] | None = None


def context_of(study: Study, sources: dict[str, Source], options: Options) -> StudyContext:
    """The study's settings and time unit. The main life's file is read here, since it may name the unit."""
    sampling = Sampling(study.engine, study.seed, study.draws, study.credible, progress=options.progress)
    if options.use_cache:
        sampling = replace(sampling, remember=cache.remember)
    options.progress("Reading the log")
    unit, stated = study.time_unit or UNNAMED, bool(study.time_unit)
    context = StudyContext(
        unit, sampling, sources=sources, tables=study.tables, unit_stated=stated, memory=options.memory
    )
    if source := study.life_source:
        records = context.records(source.file_key)
        context.log = source.kind.failure_log(records)
        context.group_column = getattr(getattr(study.tables[source.table], source.file_field), "group", None)
        context.time_unit = study.time_unit or source.kind.time_unit(records)
    elif not stated:
        units = (context.own_log(table.data).time_unit for table in _own_life_tables(study) if table.data)
        context.time_unit = next((unit for unit in units if unit != UNNAMED), UNNAMED)
    usual = next(filter(None, map(usual_unit, study.decisions)), None)
    if context.time_unit == UNNAMED and usual:
        context.time_unit = usual
        context.notes.assume(
            "unit-assumed", "time_unit", f"Times are taken to be in {usual}. Set time_unit to change that."
        )
    return context


def _own_life_tables(study: Study) -> list[LifeSpec]:
    return life_tables_in(list(study.decisions.values()))


def _with_proposals(table: dict[str, Any], context: StudyContext) -> dict[str, Any]:
    """The study with what the reader proposed in place of each "auto", so that the user can edit it."""
    if not (context.log and context.log.proposed):
        return table
    data = table["life"]["data"] | context.log.proposed
    return table | {"life": table["life"] | {"data": {key: value for key, value in data.items() if value is not None}}}


def _with_spares_of_a_site(table: dict[str, Any], study: Study, context: StudyContext) -> tuple[dict[str, Any], Study]:
    """A site's plan gets [spares] without asking, if its table of costs has lead times."""
    has_cost_table = getattr(study.decisions.get("replacement"), "costs", None)
    if "spares" in study.decisions or not (has_cost_table and context.log and context.log.site_orders):
        return table, study
    if any("lead_time" in row for row in context.records("replacement.costs").by_group.values()):
        table = table | {"spares": {}}
        study = validated(Study, table)
        context.tables = study.tables
    return table, study


def _decision_inputs(study: Study, context: StudyContext) -> dict[str, object]:
    return {key: DECISIONS[key].decision.prepare(spec, context) for key, spec in study.decisions.items()}


def _inputs_without_borrowing(study: Study, context: StudyContext) -> dict[str, object] | None:
    """The decisions' inputs with their own lives as the logs alone give them; None if that changes nothing."""
    alone = context.without_borrowing()
    return None if alone is None else _decision_inputs(study, alone)


def run_study(
    table: Mapping[str, Any], folder: Place, options: Options, origin: str = "", stored_lives: StoredLives | None = None
) -> Result:
    """Run a study given as its keys. Its paths are relative to `folder`, and `origin` names it in messages.

    Any `stored_lives` take the place of the fitted ones, so that the decisions are made again on stored draws.
    """
    table, sources = gather(table, folder)
    study = validated(Study, table, origin)
    if study.update is None:
        return _run_gathered(study, table, sources, folder, options, stored_lives)
    if study.update.report is not None:
        table, sources = gather(joined_study(table, sources, PackedReport.named(study.update.report, folder)), folder)
        study = validated(Study, table, origin)
    result = _run_gathered(study, table, sources, folder, replace(options, preview=None), stored_lives)
    options.progress("Comparing with the earlier report")
    with threadpool_limits(1):
        return with_changes(result, runner_with(options))


def runner_with(options: Options) -> RunStudy:
    """Runs the further studies that an update or a comparison needs, and shows no advice of theirs."""
    return partial(run_study, options=replace(options, preview=None))


def _run_gathered(
    study: Study,
    table: dict[str, Any],
    sources: dict[str, Source],
    folder: Place,
    options: Options,
    stored_lives: StoredLives | None,
) -> Result:
    fleet.free_a_large_block()
    cluster = on_cluster(options.scheduler) if options.scheduler else nullcontext()
    # With several threads, the order of a sum would depend on the number of cores.
    with cluster as executor, threadpool_limits(1):
        context = context_of(study, sources, options)
        table, study = context.resolve_borrowing(table, study, folder)
        table, study = _with_spares_of_a_site(table, study, context)
        context.stored_lives, sources = stored_lives, context.sources
        inputs = _decision_inputs(study, context)
        resolved = {"format": FORMAT, "seed": study.seed, "engine": study.engine} | _with_proposals(table, context)
        records = {listing.name: context.records(listing.file_key) for listing in study.kinds}
        result = Result(study, resolved, sources, context.time_unit, context.log, tuple(context.notes.notices), records)
        files = context.files_read.items()
        result = replace(
            result, cost_tables={key.partition(".")[0]: file for key, file in files if isinstance(file, GroupCosts)}
        )
        if context.group_column or context.own_groups:
            return _run_groups(result, context, inputs, executor, options)
        if study.common_age is not None:
            raise InputError("common_age: compares the groups of a log. Name their column with group, or leave it out.")
        life, assets = context.main_life(study.life_source)
        assets = assets or assets_of(life)
        options.progress("Working out the advice")
        if options.preview and (first := first_words(life, assets, inputs)):
            options.preview(first, (), replace(result, outcome=Outcome(life, {}, context.lives)).failed_checks)
        outcome = make_decisions(life, assets, inputs, context.lives)
        if options.preview:
            early = replace(result, outcome=outcome)
            options.preview(verdicts(early), early.cautions, early.failed_checks)
        options.progress("Trying other priors and families")
        outcome = with_variants(outcome, assets, inputs, _inputs_without_borrowing(study, context))
        return replace(result, outcome=with_other_inputs(outcome, study.decisions, context))


def _jobs(study: Study, context: StudyContext, inputs: dict[str, object]) -> tuple[list[fleet.Job], dict[str, str]]:
    """A job for each group, and the reason for each that can have none."""
    source, own_groups = study.life_source, context.own_groups
    if not (group_lives := context.group_lives(source)):
        context.main_life(source)  # a fault in a life that all groups share is the study's, not each group's
    jobs, refused = [], dict(context.log.unreadable_groups if context.log else {})
    shared_alone = _inputs_without_borrowing(study, context)
    for name in group_lives or own_groups:
        group_context = context.for_group(name)
        try:
            prepared = _decision_inputs(study, group_context) if own_groups else inputs
            life, assets = (group_lives[name], None) if group_lives else group_context.main_life(source)
        except InputError as error:
            refused[name] = str(error)
            continue
        prepared = {key: DECISIONS[key].decision.for_group(prepared[key], name) for key in prepared}
        alone = _inputs_without_borrowing(study, group_context) if own_groups else shared_alone
        alone = alone and {key: DECISIONS[key].decision.for_group(alone[key], name) for key in alone}
        jobs.append(fleet.Job(name, life, prepared, group_context.lives, assets, alone))
    return jobs, refused


def _executor_for(study: Study, jobs: list[fleet.Job], cluster: executors.Executor | None) -> executors.Executor:
    tables = [table for table in (study.life, *_own_life_tables(study)) if table and table.family != AUTO]
    if not all(table.law.built_in for table in tables):
        return executors.here  # no other process has the user's own family
    if cluster is not None:
        return cluster
    must_sample = any(isinstance(job.life, lives.GroupFitJob) for job in jobs)
    many = len(jobs) >= _WORTH_SPREADING[study.engine if must_sample else "exact"]
    return executors.on_every_core if many else executors.here


def _shared_parameters(life: Life | None, credible: float) -> dict[str, Summary]:
    """The parameters of the pool that this group's life belongs to."""
    return {
        ": ".join([*path, name]): Summary.of(draws, credible)
        for path, leaf in (leaves(life) if life else ())
        for name, draws in shared_draws(leaf).items()
    }


def _across_groups(groups: dict[str, Outcome], study: Study) -> dict[str, Outcome]:
    """The groups once each decision has seen them all. A second opinion is set among the others' best advice."""
    for key in study.decisions:
        across_groups = DECISIONS[key].decision.across_groups
        asked = {name: group.advice[key] for name, group in groups.items()}
        if (settled := across_groups(asked)) is asked:
            continue
        opinions = {name: opinion for name, group in groups.items() if (opinion := group.second_opinion)}
        opinions = {name: opinion for name, opinion in opinions.items() if key in opinion.advice}
        better = across_groups(asked | {name: each.advice[key] for name, each in opinions.items()}) if opinions else {}
        for name, group in groups.items():
            groups[name] = replace(group, advice=group.advice | {key: settled[name]})
            if opinion := opinions.get(name):
                opinion = replace(opinion, advice=opinion.advice | {key: better[name]})
                groups[name] = replace(groups[name], second_opinion=opinion)
    return groups


def _run_groups(
    result: Result,
    context: StudyContext,
    inputs: dict[str, object],
    cluster: executors.Executor | None,
    options: Options,
) -> Result:
    study = result.study
    if study.common_age is not None:
        context.duration(study.common_age, "common_age")  # so that a wrong unit is refused before the fitting
    jobs, refused = _jobs(study, context, inputs)
    if options.preview and (first := first_words_on_groups({job.name: job.inputs for job in jobs})):
        lives_of_groups = {job.name: Outcome(None, {}, job.own_lives) for job in jobs}
        options.preview(first, (), replace(result, groups=lives_of_groups).failed_checks)
    executor = _executor_for(study, jobs, cluster)
    outcomes = fleet.run_jobs(jobs, executor, context.sampling, use_cache=options.use_cache) | refused
    new_group = outcomes.pop(NEW, None)
    if study.decisions and study.decisions.keys() <= {"forecast", "priorities"}:
        new_group = None  # it has no assets
    groups = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Outcome)}
    reasons = {name: reason for name, reason in outcomes.items() if isinstance(reason, str)}
    context.remember_groups(study.life_source, {name: group.life for name, group in groups.items() if group.life})
    if not groups:
        name, reason = next(iter(reasons.items()))
        raise InputError(f"No group could be analysed. For {name}: {reason}")
    groups = _across_groups(groups, study)
    # A group that borrows a prior of its own is not of the pool.
    of_pool = new_group if isinstance(new_group, Outcome) else first_pooled(groups)
    notes = list(result.study_notices)
    if isinstance(new_group, str):
        notes.append(
            Notice("no-new-group", "pooling", f"There is no advice for a new group. {new_group}", "assumption")
        )
    return replace(
        result,
        outcome=Outcome(None, {}, {} if context.own_groups else context.lives),
        study_notices=tuple(notes),
        groups=groups,
        failed_groups=reasons,
        new_group=new_group if isinstance(new_group, Outcome) else None,
        shared_parameters=_shared_parameters(of_pool.life, study.credible),
    )
