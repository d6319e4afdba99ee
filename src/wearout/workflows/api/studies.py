"""`wo.fit`, `wo.model` and `wo.run`. Like the commands, they build a study and run it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError, suggestion
from wearout.core.schema import validated
from wearout.data.spec import DataSpec
from wearout.models.families import FAMILIES
from wearout.models.spec import LifeSpec
from wearout.workflows.context import StudyContext
from wearout.workflows.inputs import gather, read_toml
from wearout.workflows.lives import blamed_on, whole_life
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, context_of, run_study
from wearout.workflows.study import Settings, Study


def _study_of(data: Any, keys: Mapping[str, Any], caller: str) -> dict[str, Any]:
    life: dict[str, Any] = {} if data is None else {"data": {"file": data}}
    table: dict[str, Any] = {"life": life}
    family = FAMILIES.get(str(getattr(keys.get("family"), "name", keys.get("family"))))
    of_life = [
        *(key for key, info in LifeSpec.model_fields.items() if not info.exclude),
        *(family.names if family else ()),
    ]
    for key, value in keys.items():
        if key in Settings.model_fields:
            table[key] = value
        elif key == "use" or (key in of_life and key != "data"):
            life[key] = value
        elif key in DataSpec.model_fields and key != "file":
            if data is None:
                raise InputError(f"{key}: says how to read a log, but there is none. Give the log first.")
            life["data"][key] = value
        else:
            known = [*Settings.model_fields, *of_life, *DataSpec.model_fields]
            raise InputError(f"{caller} has no argument {key!r}. {suggestion(key, known)}")
    return table


def _read(table: Mapping[str, Any], options: Options) -> tuple[LifeSpec, StudyContext]:
    table, sources = gather(table, Path())
    study = validated(Study, table)
    assert study.life is not None
    return study.life, context_of(study, sources, options)


def model(log: Any, **keys: Any) -> Any:
    """An ordinary PyMC model of a life, to sample, to criticise or to extend.

    Its variables are named as the family's parameters, in the log's `time_unit`, and it has the priors and the
    likelihood of `fit`. The observed variable is each unit's `age` at failure or at its last sighting; for units that
    were looked at once, whether each had `failed`; and for totals, the `failures`.

    Args:
        log: A path, or a pandas, polars or Arrow table.
        **keys: As for `fit`. The family cannot be "auto", and groups must be pooled.

    >>> with model("data/generator_fans.csv") as fans:  # doctest: +SKIP
    ...     idata = pm.sample()
    """
    from wearout.models.export.model import model_of

    spec, context = _read(_study_of(log, keys, "model"), Options(use_cache=False))
    if context.log is None:
        raise InputError("model: needs a log. For priors alone, use wo.fit.")
    with blamed_on(context.log.name):
        return model_of(spec, context.log.observations, context.time_unit)


def fit(data: Any = None, *, cache: bool = True, **keys: Any) -> Any:
    """The posterior of a life, as a Life; with `group`, a dict of them by group.

    Times are in `time_unit`, which by default is the log's own.

    Args:
        data: The log: a path, or a pandas, polars or Arrow table. Without one, the stated priors are propagated.
        cache: Whether to read and write cached posteriors.
        **keys: Those of [life] and [life.data], and `time_unit`, `credible`, `seed`, `engine` and `draws`.
            `family` may be a subclass of Family, whose parameters are then keys too.

    >>> life = fit("data/generator_fans.csv", time="hours", event="status", engine="exact")
    >>> life.data.failures, round(life.parameters["shape"].median, 1)
    (12, 1.1)
    """
    table, options = _study_of(data, keys, "fit"), Options(use_cache=cache)
    if keys.get("group") is not None:
        result = run_study(table, Path(), options)
        for name, reason in result.failed_groups.items():
            raise InputError(f"Group {name}: {reason} To carry on without it, use wo.run, which lists such groups.")
        return {name: group.life for name, group in result.groups.items()}
    spec, context = _read(table, options)
    with threadpool_limits(1):
        return whole_life(spec, context.log, context.time_unit, context.sampling, "life")


def run(
    study: "str | os.PathLike[str] | Mapping[str, Any]",
    *,
    seed: int | None = None,
    engine: str | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Result:
    """Run a study. Times in the result are in its `time_unit`.

    Args:
        study: A study file, or the same keys as a dict, in which a log's `file` may be a frame.
        seed: In place of the study's.
        engine: In place of the study's.
        cache: Whether to read and write cached posteriors.
        scheduler: The address of a Dask scheduler to run groups on.

    >>> result = run("workflows/ball_bearings.toml", engine="exact")
    >>> result.replacement.advice, result.time_unit
    ('replace', 'megacycles')
    """
    if isinstance(study, Mapping):
        table, folder, origin = dict(study), Path(), ""
    elif isinstance(study, str | os.PathLike):
        table, folder, origin = read_toml(Path(study), str(study)), Path(study).parent, str(study)
    else:
        raise InputError(
            f"study: must be the path of a study file or a dict of its keys, not a {type(study).__name__}."
        )
    table |= {key: value for key, value in (("seed", seed), ("engine", engine)) if value is not None}
    return run_study(table, folder, Options(cache, scheduler), origin)
