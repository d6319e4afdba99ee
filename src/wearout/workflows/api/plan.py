"""`wo.plan`."""

from pathlib import Path
from typing import Any

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.decisions.replacement.spec import ReplacementSpec
from wearout.workflows.api.studies import study_of_keywords
from wearout.workflows.registry import USUAL_KIND
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, run_study
from wearout.workflows.site_study import completed_study


@shown_if_slow()
def plan(log: Any, *, cache: bool = True, **keys: Any) -> Result:
    """A costed plan for a whole site, from one export of work orders.

    The columns of cost, downtime and text are found if they are not named. The components, their positions and the
    least cost of a change are proposed, and `study_text` has them as keys to edit.

    Parameters
    ----------
    log : path or table
        The export: a file, or a pandas, polars or Arrow table.
    cache : bool, default True
        Whether to read and write cached posteriors.
    **keys
        As for `fit`, and those of [replacement], such as `downtime_cost` and `intervals`. The engine is "exact"
        unless a key of the life is given.

    Returns
    -------
    Result
        Its `plan` has the tasks, with intervals in `time_unit` (days by default) and money by the year. Its `spend`
        has where the money went.

    Examples
    --------
    >>> result = plan("data/site_orders_simulated.csv", downtime_cost="400 per hour")  # doctest: +SKIP
    >>> result.plan.tasks.group[0], result.plan.tasks.task[0]  # doctest: +SKIP
    ('seal', 'replace')
    """
    if log is None:
        raise InputError("plan: needs an export of work orders.")
    of_replacement = {key: value for key, value in keys.items() if key in ReplacementSpec.model_fields}
    others = {key: value for key, value in keys.items() if key not in of_replacement and value is not None}
    study = study_of_keywords(USUAL_KIND, log, others, "plan") | {"replacement": of_replacement}
    return run_study(completed_study(study)[0], Path(), Options(use_cache=cache))
