"""`wo.wear`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.models.description import standalone_warnings
from wearout.workflows.api.studies import study_of_keywords
from wearout.workflows.outcome import Outcome
from wearout.workflows.registry import DECISIONS, KINDS
from wearout.workflows.runner import Options, run_study


@shown_if_slow()
def wear(data: Any = None, *, cache: bool = True, **keys: Any) -> Any:
    """Each asset's remaining life and next inspection, from readings that wear toward a limit.

    Times are in `time_unit`: by default the file's own, or days if it has dates.

    Parameters
    ----------
    data : path or table, optional
        The readings: a path, or a pandas, polars or Arrow table. Without any, state `rate` and the other parameters.
    cache : bool, default True
        Whether to read and write cached posteriors.
    **keys
        Those of [wear], such as `limit`, `path`, `horizon` and `max_interval`; those of [wear.data], such as `asset`,
        `date` and `reading`; and `time_unit`, `credible`, `seed` and `draws`. `limit` is a number or a column's name.

    Returns
    -------
    WearAdvice or dict
        The `assets`, worst first, the `parameters`, the `check` of the model, and the `life` from new, which
        `replacement`, `forecast` and `monitoring` take. With `group`, each group's advice by its name.

    Examples
    --------
    >>> stated = wear(rate=0.02, rate_spread=0.3, limit=8, time_unit="days")
    >>> round(stated.b10.median)
    272
    >>> wear("data/pipe_walls_simulated.csv", max_interval="10 years").assets.next_inspection_date  # doctest: +SKIP
    """
    of_decision = DECISIONS["wear"].spec.model_fields
    study = study_of_keywords(KINDS["wear"], data, keys, "wear", of_decision)
    result = run_study(study, Path(), Options(use_cache=cache))
    of_reading = [notice for records in result.records.values() for notice in records.notices]

    def with_all_notices(outcome: Outcome) -> Any:
        assert outcome.life is not None and outcome.life.fit is not None and outcome.wear is not None
        warnings = [notice for notice in of_reading if notice.level == "warning"]
        notes = [*(notice for notice in of_reading if notice.level != "warning"), *outcome.life.fit.notes]
        life = outcome.life.with_fit(warnings=(*warnings, *outcome.life.warnings))
        return replace(outcome.wear, life=life, warnings=tuple(standalone_warnings(life)), notes=tuple(notes))

    for name, reason in result.failed_groups.items():
        raise InputError(f"Group {name}: {reason} To carry on without it, use wo.run, which lists such groups.")
    if result.groups:
        return {name: with_all_notices(group) for name, group in result.groups.items()}
    return with_all_notices(result.outcome)
