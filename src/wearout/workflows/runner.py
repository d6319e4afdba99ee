"""Runs a study: data, then models, then decisions."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.schema import validated
from wearout.core.summary import Summary
from wearout.core.units import UNNAMED
from wearout.data.log import Log
from wearout.data.read import read_log
from wearout.models.families.composite import leaves
from wearout.models.fitting import modes_of
from wearout.models.fitted import Life
from wearout.models.inference.one_family import ALONE, NEW, is_pooled, shared_draws
from wearout.models.posterior import Sampling
from wearout.models.spec import LifeSpec
from wearout.workflows import cache, executors, fleet, lives
from wearout.workflows.cluster import on_cluster
from wearout.workflows.context import Context
from wearout.workflows.inputs import Place, gather
from wearout.workflows.outcome import Outcome, decided
from wearout.workflows.result import Result
from wearout.workflows.study import FORMAT, Study

_USUAL_UNITS = {"proof_test": "hours", "renewal": "years"}
# Below these counts of groups, starting more processes takes longer than it saves.
_WORTH_SPREADING = {"exact": 40, "pymc": 12}


@dataclass(frozen=True)
class Options:
    """How to run. None of this changes a result."""

    use_cache: bool = True
    scheduler: str | None = None
    progress: Callable[[str], None] = Sampling.progress


def context_of(study: Study, sources: dict[str, Any], options: Options) -> tuple[Context, list[Notice]]:
    """The study's log, unit and settings, and a note of any unit that had to be assumed."""
    sampling = Sampling(study.engine, study.seed, study.draws, study.credible, progress=options.progress)
    if options.use_cache:
        sampling = replace(sampling, remember=cache.remember)
    data = study.life.data if study.life else None
    options.progress("Reading the log")
    log = read_log(data, sources, study.time_unit) if data else None
    unit, notes = study.time_unit or (log.time_unit if log else _unit_of_own_logs(study, sources)), []
    if unit == UNNAMED and (usual := [_USUAL_UNITS[name] for name in study.decisions if name in _USUAL_UNITS]):
        unit = usual[0]
        notes.append(
            Notice(
                "unit-assumed",
                "time_unit",
                f"Times are taken to be in {unit}. Set time_unit to change that.",
                "assumption",
            )
        )
    group_column = data.group if data else None
    return Context(
        unit, sampling, sources, unit_stated=bool(study.time_unit), log=log, group_column=group_column
    ), notes


def _unit_of_own_logs(study: Study, sources: dict[str, Any]) -> str:
    """The first unit that is named in a log of one of the decisions' own lives."""
    values = [value for spec in study.decisions.values() for _, value in spec]
    tables = [each for value in values for each in (value if isinstance(value, list) else [value])]
    units = (
        read_log(each.data, sources, None).time_unit for each in tables if isinstance(each, LifeSpec) and each.data
    )
    return next((unit for unit in units if unit != UNNAMED), UNNAMED)


def _prepared(study: Study, context: Context) -> dict[str, Any]:
    return {
        name: import_module(f"wearout.workflows.{name}").prepare(spec, context)
        for name, spec in study.decisions.items()
    }


def run_study(table: Mapping[str, Any], folder: Place, options: Options, origin: str = "") -> Result:
    """Run a study given as its keys. Its paths are relative to `folder`, and `origin` names it in messages."""
    table, sources = gather(table, folder)
    study = validated(Study, table, origin)
    cluster = on_cluster(options.scheduler) if options.scheduler else nullcontext()
    # With several threads, the order of a sum would depend on the number of cores.
    with cluster as executor, threadpool_limits(1):
        context, notes = context_of(study, sources, options)
        inputs = _prepared(study, context)
        resolved = {"format": FORMAT, "seed": study.seed, "engine": study.engine} | table
        result = Result(study, resolved, sources, context.time_unit, context.log, (*notes, *context.notes.notices))
        if context.group_column or any(ALONE not in each for each in context.fitted.values()):
            return _run_groups(result, context, inputs, executor, options)
        life = _main_life(study, context)
        options.progress("Working out the advice")
        return replace(result, outcome=decided(life, inputs, context.lives))


def _main_life(study: Study, context: Context) -> Life | None:
    if study.life is None:
        return None
    return lives.whole_life(study.life, context.log, context.time_unit, context.sampling, "life")


def group_lives(study: Study, context: Context) -> dict[str | None, Life | fleet.Unfitted | None]:
    """Each group's life, or what a worker needs to fit it."""
    spec, unit, sampling = study.life, context.time_unit, context.sampling
    log: Log | None = context.log
    if spec is None or log is None or log.observations.group is None:
        names = (name for each in context.fitted.values() for name in each if name not in (ALONE, NEW))
        return dict.fromkeys(names, _main_life(study, context))
    groups = lives.by_group(log.observations)
    if is_pooled(spec, unit):
        return {**lives.pooled_lives(spec, log, list(groups), unit, sampling, "life")}
    spec, modes = lives.at_common_conditions(spec, log.observations), modes_of(log.observations)
    portable = Sampling(sampling.engine, sampling.seed, sampling.draws, sampling.credible)
    return {name: fleet.Unfitted(spec, own, unit, modes, portable) for name, own in groups.items()}


def _run_groups(
    result: Result, context: Context, inputs: dict[str, Any], executor: executors.Executor | None, options: Options
) -> Result:
    study, jobs, refused = result.study, [], dict(context.log.unreadable_groups if context.log else {})
    own_logs_grouped = any(ALONE not in each for each in context.fitted.values())
    for key, life in group_lives(study, context).items():
        name, own = key or "", replace(context, group=key or "", lives={}) if own_logs_grouped else context
        try:
            prepared = _prepared(study, own) if own_logs_grouped else inputs
        except InputError as error:
            refused[name] = str(error)
            continue
        prepared = {k: v.for_group(name) if hasattr(v, "for_group") else v for k, v in prepared.items()}
        jobs.append(fleet.Job(name, life, prepared, own.lives if own_logs_grouped else {}))
    if executor is None:
        sampled = any(isinstance(job.life, fleet.Unfitted) for job in jobs)
        spread = len(jobs) >= _WORTH_SPREADING[study.engine if sampled else "exact"]
        executor = executors.on_every_core if spread else executors.here
    done = fleet.run_jobs(jobs, executor, context.sampling, use_cache=options.use_cache) | refused

    new = done.pop("", None)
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
        outcome=Outcome(None, {}, {} if own_logs_grouped else context.lives),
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
        due=fleet.total_due(groups, study.credible),
    )
