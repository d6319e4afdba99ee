"""`wo.fit` and `wo.run`. Like the commands, they build a study and run it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError, suggestion
from wearout.core.schema import validated
from wearout.data.spec import DataSpec
from wearout.models.fitted import Life
from wearout.models.spec import LifeSpec
from wearout.workflows.inputs import gather, read_toml
from wearout.workflows.lives import whole_life
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, context_of, run_study
from wearout.workflows.study import Settings, Study


def fit(data: Any = None, *, cache: bool = True, **keys: Any) -> Any:
    """The posterior of a life, from a log: a path, or a pandas, polars or Arrow table.

    The keywords are the keys of [life] and [life.data], and `time_unit`, `credible`, `seed`, `engine` and `draws`.
    Times are in `time_unit`, which by default is the log's own. Without a log, the stated priors are propagated.
    Returns a Life; with `group`, a dict of them by group.

    >>> life = fit("data/generator_fans.csv", time="hours", event="status", engine="exact")
    >>> life.data.failures, round(life.parameters["shape"].median, 1)
    (12, 1.1)
    """
    life: dict[str, Any] = {} if data is None else {"data": {"file": data}}
    table: dict[str, Any] = {"life": life}
    for key, value in keys.items():
        if key in Settings.model_fields:
            table[key] = value
        elif key == "use" or (key in LifeSpec.model_fields and key != "data"):
            life[key] = value
        elif key in DataSpec.model_fields and key != "file":
            if data is None:
                raise InputError(f"{key}: says how to read a log, but there is none. Give the log first.")
            life["data"][key] = value
        else:
            known = [*Settings.model_fields, *LifeSpec.model_fields, *DataSpec.model_fields]
            raise InputError(f"fit has no argument {key!r}. {suggestion(key, known)}")
    options = Options(use_cache=cache)
    if keys.get("group") is not None:
        result = run_study(table, Path(), options)
        for name, reason in result.failed_groups.items():
            raise InputError(f"Group {name}: {reason} To carry on without it, use wo.run, which lists such groups.")
        return {name: group.life for name, group in result.groups.items()}
    table, sources = gather(table, Path())
    study = validated(Study, table)
    assert study.life is not None
    with threadpool_limits(1):
        context, _ = context_of(study, sources, options)
        fitted: Life = whole_life(study.life, context.log, context.time_unit, context.sampling, "life")
    return fitted


def run(
    study: "str | os.PathLike[str] | Mapping[str, Any]",
    *,
    seed: int | None = None,
    engine: str | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Result:
    """Run a study file, or the same keys as a dict, in which a log's `file` may be a DataFrame.

    `seed` and `engine` override the study's. `scheduler` is the address of a Dask scheduler to run groups on.
    Times in the result are in its `time_unit`.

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
