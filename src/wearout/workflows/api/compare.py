"""`wo.compare`: whether one life is really better than another."""

import os
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wearout.core.errors import InputError
from wearout.core.progress import shown_if_slow
from wearout.core.schema import validated
from wearout.models.export.layout import layout
from wearout.models.posterior import DEFAULT_SEED
from wearout.workflows.comparing.comparison import LifeComparison, report_at, run_comparison
from wearout.workflows.comparing.ratios import compared
from wearout.workflows.comparing.sides import Side
from wearout.workflows.comparing.spec import ComparisonStudy, group_keys
from wearout.workflows.folders.packed import PackedReport
from wearout.workflows.folders.stored import StoredResult
from wearout.workflows.life import Life, assets_of
from wearout.workflows.outcome import Outcome
from wearout.workflows.result import Result
from wearout.workflows.runner import Options
from wearout.workflows.signature import signature_keys


def _packed(given: Any, letter: str) -> PackedReport:
    if isinstance(given, Result):
        files = {"study.toml": given.study_text.encode(), "result.json": given.json.encode()}
        files["posterior.nc"] = layout(*given.lives).drain_to_netcdf()
        return PackedReport(letter, files | {place: source.content for place, source in given.sources.items()})
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"{letter.lower()}: must be a report's folder or a Result, or both must be lives or groups of a Result; "
            f"not a {type(given).__name__}."
        )
    return report_at(os.fspath(given), Path())


def _as_side(given: Life | Outcome, name: str) -> Side:
    return Side.of_outcome(Outcome(given, assets=assets_of(given)) if isinstance(given, Life) else given, name)


@shown_if_slow()
def compare(
    a: Any,
    b: Any = None,
    *,
    groups: str | Sequence[str] | None = None,
    split_at: date | str | float | None = None,
    split_by: str | None = None,
    prices: Sequence[float] | None = None,
    names: Sequence[str] | None = None,
    seed: int = DEFAULT_SEED,
    cache: bool = True,
    author: str | None = None,
    report_date: date | str | None = None,
    notes: str | None = None,
) -> LifeComparison:
    """Compare the life B with the life A: of two reports, of two groups, or from before and after a date.

    Parameters
    ----------
    a, b : path, Result or Life
        A report's folder or the result of `run`; or two lives, or two of a result's `groups`. Leave `b` out to compare
        within `a`. B's times are converted to A's unit.
    groups : str or pair of str, optional
        A's group and B's, in reports that have groups. One name is taken for both.
    split_at : date, str or float, optional
        Compare the lives in the work orders of `a` before and after this date or meter reading.
    split_by : {"fitted", "service"}, optional
        Split the parts by when they were fitted, or all service at that moment. By default the first, unless the assets
        are repaired in place.
    prices : pair of float, optional
        The price of one part of A and of B. It is added to the studies' costs, to say which is cheaper to own.
    names : pair of str, optional
        What to call A and B.
    seed : int, optional
        For the pairing of independent draws.
    cache : bool, default True
        Whether to read and write cached posteriors.
    author, report_date, notes : str, optional
        For the top of the page of a comparison of reports or results.

    Returns
    -------
    LifeComparison
        The `verdict`; and `mean_life`, `b10` and each decision, with the `ratio` of B over A and `probability_greater`.

    Examples
    --------
    >>> import wearout as wo
    >>> plant = wo.run({"engine": "exact", "life": {"data": {"file": "data/plant_simulated.csv", "group": "part"}}})
    >>> wo.compare(plant.groups["Drive belt"], plant.groups["Motor bearing"]).verdict
    'better'
    """
    keys = {"split_at": split_at, "split_by": split_by, "prices": prices, "names": names} | group_keys(groups)
    keys = {key: list(value) if isinstance(value, tuple) else value for key, value in keys.items() if value is not None}
    if isinstance(a, Life | Outcome) and isinstance(b, Life | Outcome):
        if keys.keys() - {"prices", "names"}:
            raise InputError("groups and split_at need a report or a Result, not two lives. Give the whole result.")
        spec = validated(ComparisonStudy, {"seed": seed, "compare": {"a": "A", "b": "B"} | keys}).compare
        first, second = spec.names or ("the first", "the second")
        with threadpool_limits(1):
            return LifeComparison(**vars(compared(_as_side(a, first), _as_side(b, second), spec.prices, seed, None)))
    reports = {}
    for key, given in (("a", a), ("b", b)) if b is not None else (("a", a),):
        report = given.folder if isinstance(given, StoredResult) else given
        label = (
            os.fspath(report) if isinstance(report, str | os.PathLike) else {"a": "the first", "b": "the second"}[key]
        )
        keys[key], reports[label] = label, _packed(report, key.upper())
    signature = signature_keys(author=author, report_date=report_date, notes=notes)
    return run_comparison({"seed": seed, **signature, "compare": keys}, reports.__getitem__, Options(cache))
