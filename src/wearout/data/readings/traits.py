"""Rivals from what a log or its second files say of each asset: its size, and its dates in the register."""

from collections.abc import Iterator

import numpy as np

from wearout.data import names
from wearout.data.columns.contents import ColumnContents
from wearout.data.readings.calendar import moments, says_installed, says_retired
from wearout.data.readings.evidence import Evidence
from wearout.data.readings.rival import LIKELY, POSSIBLE, Rival


def _unused_in(evidence: Evidence, key: str) -> list[ColumnContents]:
    """The columns of the register or of the renewals that play no part."""
    account = evidence.log.side_files.get(key) if evidence.log else None
    if account is None or not account.unused_columns:
        return []
    sheet = evidence.side_file(key).sample()
    unused = [each for each in sheet.columns if each.name in account.unused_columns and each.name not in sheet.ignored]
    return [ColumnContents(each) for each in unused if not each.blank.all()]


def _size(column: ColumnContents, ignore: str) -> Iterator[Rival]:
    """Only the heading can tell a length from any other measure."""
    name, values = column.name, column.numbers
    if values is None or names.is_time(name) or names.has(name, "service life time run job repair"):
        return
    if names.has(name, "length") and 2 * np.nanmin(values, initial=np.inf, where=values > 0) < np.nanmax(values):
        meaning = f"{name!r} is each asset's size, so that long ones fail more often"
        yield Rival({"size": name}, meaning, POSSIBLE, name, {ignore: [name]})


def asset_traits(evidence: Evidence) -> Iterator[Rival]:
    log, spec = evidence.log, evidence.spec
    if log is None or evidence.layout != "histories":
        return
    register = _unused_in(evidence, "register")
    if spec.size is None:
        for columns, ignore in ((evidence.free, "ignore"), (register, "register.ignore")):
            yield from (rival for each in columns for rival in _size(each, ignore))
    for each in register:
        yield from _register_dates(evidence, each)
    for each in _unused_in(evidence, "renewals"):
        if (names.is_kind(each.name) or names.has(each.name, "status part component")) and each.distinct_count > 1:
            meaning = f"{each.name!r} says that some rows of {each.column.sheet.name} are no change of this part"
            remedy, ruled_out = "keep the changes with renewals.where", {"renewals.ignore": [each.name]}
            yield Rival({"renewals.where": None}, meaning, POSSIBLE, each.name, ruled_out, remedy=remedy)


def _register_dates(evidence: Evidence, column: ColumnContents) -> Iterator[Rival]:
    log, spec, name = evidence.log, evidence.spec, column.name
    assert log is not None and log.register is not None and log.timeline is not None and spec.register is not None
    dates, clock = moments(column) if log.timeline.dated else None, evidence.role("date")
    if dates is None and not names.is_time(name):
        return
    early = late = False
    if dates is not None and clock is not None and clock.dates is not None:
        # Every asset was installed, mostly before its orders. Only some have retired, while the log was kept.
        early = bool(column.filled.mean() > 0.8 and np.nanmedian(dates) < np.nanmedian(clock.dates))
        late = bool(column.filled.mean() < 0.5 and np.nanmedian(dates) > np.nanmin(clock.dates))
    of_file, ruled_out = f"{name!r} of {log.register.name}", {"register.ignore": [name]}
    if spec.installed is None and spec.register.installed is None and "installed" not in log.register.found:
        weight = min(2 * early + 1.5 * says_installed(name), LIKELY)
        yield Rival({"register.installed": name}, f"{of_file} says when each asset was new", weight, name, ruled_out)
    if spec.register.retired is None and "retired" not in log.register.found:
        weight = POSSIBLE * late + says_retired(name)
        yield Rival({"register.retired": name}, f"{of_file} says when an asset left service", weight, name, ruled_out)
