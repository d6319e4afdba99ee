"""`wo.fit`, `wo.model` and `wo.run`. Like the commands, they build a study and run it."""

import os
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError, suggestion
from wearout.core.progress import shown_if_slow
from wearout.core.schema import validated
from wearout.models.families import FAMILIES
from wearout.workflows.group_lives import GroupLives
from wearout.workflows.inputs import gather, read_toml
from wearout.workflows.kinds.listing import KindListing
from wearout.workflows.lives import blamed_on
from wearout.workflows.registry import USUAL_KIND, kind_named
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, context_of, run_study
from wearout.workflows.signature import KEY_OF_ARGUMENT, signature_keys
from wearout.workflows.single_file import read_single_file
from wearout.workflows.study import Settings, Study


def study_of_keywords(
    listing: KindListing, data: Any, keys: Mapping[str, Any], caller: str, decision_keys: Collection[str] = ()
) -> dict[str, Any]:
    """Keyword arguments sorted into the settings, the kind's table and its file's keys."""
    file_keys: dict[str, Any] = {"file": data}
    table: dict[str, Any] = {} if data is None else {listing.file_field: file_keys}
    study: dict[str, Any] = {listing.table: table}
    family = FAMILIES.get(str(getattr(keys.get("family"), "name", keys.get("family"))))
    of_table = [
        *(key for key, info in listing.table_spec.model_fields.items() if not info.exclude),
        *(family.names if family else ()),
        *decision_keys,
    ]
    for key, value in keys.items():
        if key in Settings.model_fields:
            study[key] = value
        elif key in KEY_OF_ARGUMENT:
            study[KEY_OF_ARGUMENT[key]] = value
        elif key == "use" or (key in of_table and key != listing.file_field):
            table[key] = value
        elif key in listing.file_spec.model_fields and key != "file":
            if data is None:
                raise InputError(f"{key}: says how to read a log, but there is none. Give the log first.")
            file_keys[key] = value
        else:
            known = [*Settings.model_fields, *of_table, *listing.file_spec.model_fields]
            raise InputError(f"{caller} has no argument {key!r}. {suggestion(key, known)}")
    return study


def model(log: Any, *, kind: str | None = None, **keys: Any) -> Any:
    """An ordinary PyMC model of a log, to sample, to criticise or to extend.

    It has the priors and the likelihood that wearout itself samples, in the log's `time_unit`.

    For failure records, its variables are named as the family's parameters. The observed variable is each asset's
    `age` at failure or when last seen; for assets that were looked at once, whether each had `failed`; and for
    totals, the `failures`. For inspections, they are named by parameter and state, such as `shape_1`. For wear, they
    are the keys of [wear]; each asset's own rate is integrated out of the potential `readings`.

    Parameters
    ----------
    log : path or table
        A file, or a pandas, polars or Arrow table.
    kind : {"failures", "inspections", "wear"}, optional
        What the log holds. By default the keys tell: `states` is a key of inspections only.
    **keys
        For failure records, as for `fit`. The family cannot be "auto", and groups must be pooled. For inspections,
        those of [renewal.data], with `sojourns`, `misgrading` and `survivors_only`. For wear, as for `wear`.

    Returns
    -------
    pymc.Model

    Examples
    --------
    >>> with model("data/generator_fans.csv") as fans:  # doctest: +SKIP
    ...     idata = pm.sample()
    """
    listing = kind_named(kind, keys)
    study = study_of_keywords(listing, log, keys, "model")
    if log is None and "use" not in keys:
        raise InputError("model: needs a log. For priors alone, use wo.fit.")
    file = read_single_file(listing, study)
    with blamed_on(file.records.name):
        if listing.kind.groups(file.records):
            raise InputError("group: groups that are fitted apart are several models. Pick one with where.")
        return listing.kind.model(file.table, file.records, file.time_unit)


@shown_if_slow()
def fit(data: Any = None, *, cache: bool = True, **keys: Any) -> Any:
    """The posterior of a life, as a Life; with `group`, a dict of them by group.

    Times are in `time_unit`, which by default is the log's own.

    Parameters
    ----------
    data : path or table, optional
        The log: a path, or a pandas, polars or Arrow table. Without one, the stated priors are propagated.
    cache : bool, default True
        Whether to read and write cached posteriors.
    **keys
        Those of [life] and [life.data], and `time_unit`, `credible`, `seed`, `engine` and `draws`. `family` may be a
        subclass of Family, whose parameters are then keys too. `learn_from` may be a Life or a result.

    Returns
    -------
    Life or dict
        With `group`, each group's Life by its name. That dict also has one `idata` and one `loo_pit` for them all.

    Examples
    --------
    >>> life = fit("data/generator_fans.csv", time="hours", event="status", engine="exact")
    >>> life.data.failures, round(life.parameters["shape"].median, 1)
    (12, 1.1)
    """
    table, options = study_of_keywords(USUAL_KIND, data, keys, "fit"), Options(use_cache=cache)
    if keys.get("group") is not None:
        result = run_study(table, Path(), options)
        for name, reason in result.failed_groups.items():
            raise InputError(f"Group {name}: {reason} To carry on without it, use wo.run, which lists such groups.")
        lives = GroupLives({name: group.life for name, group in result.groups.items() if group.life})
        lives.new_group = result.new_group.life if result.new_group else None
        return lives
    table, sources = gather(table, Path())
    study = validated(Study, table)
    context = context_of(study, sources, options)
    with threadpool_limits(1):
        study = context.resolve_borrowing(table, study, Path())[1]
        return context.main_life(study.life_source)[0]


@shown_if_slow()
def run(
    study: "str | os.PathLike[str] | Mapping[str, Any]",
    *,
    seed: int | None = None,
    engine: str | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    author: str | None = None,
    report_date: date | str | None = None,
    notes: str | None = None,
) -> Result:
    """Run a study. Times in the result are in its `time_unit`.

    Parameters
    ----------
    study : str or path or dict
        A study file, or the same keys as a dict, in which a log's `file` may be a frame.
    seed : int, optional
        In place of the study's.
    engine : str, optional
        In place of the study's.
    cache : bool, default True
        Whether to read and write cached posteriors.
    scheduler : str, optional
        The address of a Dask scheduler to run groups on.
    author, report_date, notes : str, optional
        In place of the study's `author`, `date` and `notes`.

    Returns
    -------
    Result
        The `life`, each decision by its key, and `write` for the report.

    Examples
    --------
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
    table |= signature_keys(author=author, report_date=report_date, notes=notes)
    if "compare" in table:
        raise InputError(f"{origin or 'study'}: is a comparison. Give its keys to wo.compare, or use wearout run.")
    return run_study(table, folder, Options(cache, scheduler), origin)
