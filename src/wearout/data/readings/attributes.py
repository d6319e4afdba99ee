"""Proposes unused columns, in the log or the register, as assets' sizes or dates of installation or retirement."""

from collections.abc import Iterator

import numpy as np

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.readings.calendar import dates_or_years, says_installed, says_retired
from wearout.data.readings.evidence import FileEvidence
from wearout.data.readings.rival import LIKELY, POSSIBLE, RivalReading


def _unused_in(evidence: FileEvidence, key: str) -> list[ColumnContents]:
    """The columns of the register or of the file of renewals that the present reading does not use."""
    file_summary = evidence.log.side_files.get(key) if evidence.log else None
    if file_summary is None or not file_summary.unused_columns:
        return []
    sheet = evidence.side_file(key).sample()
    unused_columns = [
        column
        for column in sheet.columns
        if column.name in file_summary.unused_columns and column.name not in sheet.ignored
    ]
    return [ColumnContents(column) for column in unused_columns if not column.blank.all()]


def _size_rivals(column: ColumnContents, ignore: str) -> Iterator[RivalReading]:
    """Propose a column whose heading says "length" as each asset's size. Values alone cannot show that."""
    name, values = column.name, column.numbers
    if values is None or names.is_time(name) or names.has(name, "service life time run job repair"):
        return
    if names.has(name, "length") and 2 * np.nanmin(values, initial=np.inf, where=values > 0) < np.nanmax(values):
        meaning = f"{name!r} is each asset's size, so that long ones fail more often"
        yield RivalReading({"size": name}, meaning, POSSIBLE, name, {ignore: [name]})


def attribute_rivals(evidence: FileEvidence) -> Iterator[RivalReading]:
    log, spec = evidence.log, evidence.spec
    if log is None or evidence.layout != "histories":
        return
    register = _unused_in(evidence, "register")
    if spec.size is None:
        for columns, ignore in ((evidence.free, "ignore"), (register, "register.ignore")):
            yield from (rival for column in columns for rival in _size_rivals(column, ignore))
    for column in register:
        yield from _register_date_rivals(evidence, column)
    for column in _unused_in(evidence, "renewals"):
        if (
            names.is_kind(column.name) or names.has(column.name, "status part component")
        ) and column.distinct_count > 1:
            meaning = f"{column.name!r} says that some rows of {column.column.sheet.name} are no change of this part"
            remedy = "keep the changes with renewals.where"
            ruled_out = {"renewals.ignore": [column.name]}
            yield RivalReading({"renewals.where": None}, meaning, POSSIBLE, column.name, ruled_out, remedy=remedy)


def _register_date_rivals(evidence: FileEvidence, column: ColumnContents) -> Iterator[RivalReading]:
    log, spec, name = evidence.log, evidence.spec, column.name
    assert log is not None and log.register is not None and log.timeline is not None and spec.register is not None
    dates = dates_or_years(column) if log.timeline.dated else None
    order_dates = evidence.column_for("date")
    if dates is None and not names.is_time(name):
        return
    like_installation = like_retirement = False
    if dates is not None and order_dates is not None and order_dates.dates is not None:
        # Every asset was installed, mostly before its orders. Only some have retired, and did so during the log.
        like_installation = bool(column.filled.mean() > 0.8 and np.nanmedian(dates) < np.nanmedian(order_dates.dates))
        like_retirement = bool(column.filled.mean() < 0.5 and np.nanmedian(dates) > np.nanmin(order_dates.dates))
    location = f"{name!r} of {log.register.name}"
    ruled_out = {"register.ignore": [name]}
    if spec.installed is None and spec.register.installed is None and "installed" not in log.register.found:
        score = min(2 * like_installation + 1.5 * says_installed(name), LIKELY)
        yield RivalReading(
            {"register.installed": name}, f"{location} says when each asset was new", score, name, ruled_out
        )
    if spec.register.retired is None and "retired" not in log.register.found:
        score = (POSSIBLE if like_retirement else 0.0) + says_retired(name)
        yield RivalReading(
            {"register.retired": name}, f"{location} says when an asset left service", score, name, ruled_out
        )
