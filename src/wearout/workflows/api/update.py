"""`wo.update`: a stored study on a newer export."""

import os
from pathlib import Path
from typing import Any

from wearout.core.progress import shown_if_slow
from wearout.workflows.result import Result
from wearout.workflows.runner import Options, run_study
from wearout.workflows.updating.carrying import latest_report, study_for_update


@shown_if_slow()
def update(
    report: "str | os.PathLike[str]", log: Any, *, cache: bool = True, scheduler: str | None = None, **keys: Any
) -> Result:
    """Run a report's study on a newer export, and say what changed. The report itself is only read.

    Every answer about columns, labels and left-out rows carries over, and the end of the records moves to the new
    export's. All records are fitted again from the original priors.

    Parameters
    ----------
    report : str or path
        A report's folder; or a folder of one study's reports, of which the latest is taken.
    log : path or table
        The whole history or only the latest period, as a file or a pandas, polars or Arrow table.
    cache : bool, default True
        Whether to read and write cached posteriors.
    scheduler : str, optional
        The address of a Dask scheduler to run groups on.
    **keys
        Keys of the study to change, such as `observed_until`, `register`, `failure_cost` or `seed`. One that two
        tables have is given in full, as ``**{"forecast.horizon": "1 year"}``. None removes a key. `skip_rows` has
        rows of `log`, beside those left out before. `covers` ("whole" or "period") and `order_column` settle how the
        exports are joined, where that cannot be told. The notes carry over, but `author` and `report_date` do not.

    Returns
    -------
    Result
        As from `run`, with `update`: its `rows`, `failures`, `changes`, `tasks` and `history`.

    Examples
    --------
    >>> result = update("reports/ball_bearings", "data/ball_bearings.csv", failure_cost=20)  # doctest: +SKIP
    >>> result.update.rows.added, result.update.changes[0].causes  # doctest: +SKIP
    (0, ['costs'])
    >>> result.write("bearings-at-new-costs")  # doctest: +SKIP
    """
    return run_study(study_for_update(latest_report(Path(report)), log, keys), Path(), Options(cache, scheduler))
