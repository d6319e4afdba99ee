"""What the layouts share whose rows each stand alone: entry ages, counts, and each row's labels."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.identifiers import HOW_TO_EXPORT, checked_asset_column, rounded_rows
from wearout.data.columns.marks import marked_ages, open_ends, read_bound
from wearout.data.columns.numbers import LIKE_AN_AGE, counts, glance, missing, times, try_counts
from wearout.data.columns.roles import START_WORDS, STOP_WORDS, Roles, read_covariate, read_sizes, time_unit_of
from wearout.data.files.cells import Places, matches
from wearout.data.files.sheet import Column
from wearout.data.files.table import refuse_total
from wearout.data.observations import Observations, Shape
from wearout.data.spec import DataSpec

LAST_SEEN = names.listed(
    "lastgood lastinspected lastinspection lastok lastseen lastseengood lastseenworking lastknowngood lastchecked "
    "lastcheck lastworking previousinspection lastgoodinspection"
)
LOWER = LAST_SEEN | names.listed(
    "lower lowerbound lowerlimit left leftbound from low lo lb l xl min time1 intervalstart"
)
UPPER = names.listed(
    "upper upperbound upperlimit right rightbound to high hi ub u r xr max time2 intervalend firstfailed foundfailed "
    "firstseenfailed firstbad"
)


def named(roles: Roles, gists: frozenset[str]) -> list[Column]:
    """The free columns of ages, or of open ends, whose names say one of these things."""
    phrases = tuple(gist for gist in gists if gist.startswith(("last", "first")))
    found = [c for c in roles.free if names.core_name(c.name) in gists or names.core_name(c.name).startswith(phrases)]
    return [c for c in found if (open_ends(c) | matches(c.cells, LIKE_AN_AGE) | c.broken).mean() >= 0.5]


def failure_counts(roles: Roles) -> list[Column]:
    found = [c for c in roles.free if names.has(c.name, names.FAILURE_WORDS) or names.key(c.name) == "nevent"]
    found = [
        c for c in found if not names.is_time(c.name) and not names.has(c.name, "rate mode cause date id code not")
    ]
    found = [column for column in found if try_counts(column) is not None]
    return [column for column in found if not names.has(column.name, "cumulative cum total")] or found


def suspension_counts(roles: Roles) -> list[Column]:
    def says(name: str) -> bool:
        lasted = names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS | {"removed", "lost"})
        return (lasted or names.key(name) == "notfailed") and not names.has(name, "left interval pass passed")

    return [c for c in roles.free if says(c.name) and not names.is_time(c.name) and try_counts(c) is not None]


def age_columns(roles: Roles, *others: Column) -> list[Column]:
    """A column of ages, or the two ends of a period."""
    if roles.given("time"):
        return roles.candidates("time")
    for first, last in ((LOWER, UPPER), (START_WORDS, STOP_WORDS)):
        if len(pair := [*named(roles, first)[:1], *named(roles, last)[:1]]) == 2:
            return pair
    periods = [c for c in roles.free if names.has(c.name, "month week day year period interval readout inspection")]
    for found in (roles.time_columns(), [c for c in periods if c.mostly(LIKE_AN_AGE)], roles.other_number_columns()):
        if found := [column for column in found if column not in others]:
            return found[:1]
    return []


def periods(roles: Roles, meaning: str, stated_unit: str | None) -> tuple[Column, Array, Array, str]:
    """Each row's age, or its period if the row gives both ends. An open end is 0 or infinite."""
    found = age_columns(roles)
    if len(found) == 2:
        unit = time_unit_of(found, stated_unit)
        start, end = (
            read_bound(roles.take(key, column), unit) for key, column in zip(("lower", "upper"), found, strict=True)
        )
        found[1].refuse(end < start, f"is below the row's {found[0].name!r}. Correct one of them.")
        found[1].refuse(np.isnan(start) & np.isnan(end), "leaves the row with no age. Fill it in.")
        return found[1], np.nan_to_num(start), np.where(np.isnan(end), np.inf, end), unit
    time = roles.need("time", meaning, roles.time_columns, lambda: found)
    unit = time_unit_of([time], stated_unit)
    ages = marked_ages(time, unit)
    return time, ages.lower, ages.upper, unit


def entries_of(roles: Roles, ages: list[Column], stated_unit: str | None) -> tuple[str, Column | None, Array]:
    """The unit of these columns of ages, and the ages at which watching began."""
    entry = roles.find("entry", lambda: roles.usual("entry"), lambda: _entry_like(roles), lambda: _start(roles, ages))
    unit = time_unit_of([*ages, entry] if entry else ages, stated_unit)
    if entry is None:
        return unit, None, np.zeros(len(roles.sheet))
    entries = times(entry, unit, required=False)
    if (gaps := np.isnan(entries)).any():
        text = f"{gaps.sum():,} rows with no {entry.name!r} were watched from new."
        roles.sheet.notes.assume("entry-missing", "entry", text)
    if not roles.given("entry") and names.core_name(entry.name) in START_WORDS:
        roles.sheet.notes.assume(
            "start-is-entry",
            "entry",
            f"{entry.name!r} is taken as the age at which watching began, with ages counted from new; "
            f'entry = "{entry.name}" confirms that. If the two are a meter\'s readings when the part went in and came '
            f'out, set installed = "{entry.name}", age = "{ages[0].name}" and repair = "none", without time.',
            doubtful=names.core_name(ages[0].name) not in ("stop", "tstop", "exit")
            or bool(names.unit_in_name(entry.name)),
            options=(
                {"entry": entry.name},
                {"installed": entry.name, "age": ages[0].name, "repair": "none", "time": None},
            ),
        )
    return unit, entry, np.nan_to_num(entries)


def _entry_like(roles: Roles) -> list[Column]:
    return [column for column in roles.free if names.has(column.name, "entry") and names.is_time(column.name)]


def _start(roles: Roles, ages: list[Column]) -> list[Column]:
    if len(ages) > 1 or names.core_name(ages[0].name) not in STOP_WORDS or (stop := glance(ages[0])) is None:
        return []
    return [c for c in named(roles, START_WORDS) if (start := glance(c)) is not None and not (start > stop).any()]


def count_columns(roles: Roles) -> list[Column]:
    def plain_n() -> list[Column]:
        found = [(c, try_counts(c)) for c in roles.free if names.key(c.name) == "n"]
        # Numbers that never repeat may as well number the rows.
        return [c for c, values in found if values is not None and len(np.unique(values)) < len(values)]

    return roles.candidates(
        "count", lambda: [c for c in roles.free if names.is_count(c.name) and not c.blank.all()], plain_n
    )


def weights_of(roles: Roles) -> Array:
    column = roles.find("count", lambda: count_columns(roles))
    if column and column.place in roles.sheet.grid.merged:
        text = f"{column.name!r} has merged cells, whose count was given to each of their rows. If it is the total of "
        roles.sheet.notes.warn("merged-count", "count", text + "those rows, unmerge them and give each its own.")
    return counts(column) if column else np.ones(len(roles.sheet))


def refuse_sum(column: Column, values: Array, spec: DataSpec) -> None:
    """A total without a label: the last row is the sum of the others."""
    if len(values) > 4 and 0 not in spec.skip_rows and values[-1] > values[:-1].max():
        foot = column.sheet.take(np.arange(len(values) - 2, len(values)))
        filled = np.sum([~missing(each) for each in foot.columns], axis=0)
        if np.isclose(values[-1], values[:-1].sum(), rtol=1e-9, atol=0) and (filled[1] < filled[0] or len(values) > 6):
            refuse_total(column, np.arange(len(values)) == len(values) - 1)


def failures_at(rows: Places, entry: Any, lower: Any, upper: Any, weight: Any) -> Observations:
    """Observations for these rows of the sheet, from numbers or arrays."""
    _, *values = (np.array(each, float) for each in np.broadcast_arrays(rows, entry, lower, upper, weight))
    return Observations(values[0], values[1], values[2], values[3], rows, np.zeros(len(rows), bool))


def survivors_at(rows: Places, entry: Any, age: Any, weight: Any, *, running: Any) -> Observations:
    return replace(failures_at(rows, entry, age, np.inf, weight), running=np.full(len(rows), running, bool))


def joined(*parts: Observations) -> Observations:
    """In the order of the sheet's rows."""
    fields = ("entry", "lower", "upper", "weight", "row", "running")
    columns: list[Any] = [np.concatenate([getattr(part, name) for part in parts]) for name in fields]
    seen = Observations(*columns)
    return seen.take(np.argsort(seen.row, kind="stable"))


def _unless_rounded(assets: list[Column]) -> list[Column]:
    """Lives need no asset, so damaged numbers are passed over and not refused."""
    if assets and rounded_rows(assets[0]).any():
        text = f"A spreadsheet has rounded the numbers in {assets[0].name!r}, so each row is taken as its own asset."
        assets[0].sheet.notes.warn("rounded-names", None, f"{text} {HOW_TO_EXPORT}", column=assets[0].name)
        return []
    return assets


def finished(
    seen: Observations, roles: Roles, spec: DataSpec, shape: Shape, *, every_row: bool = False
) -> Observations:
    """Without the rows that say nothing, and with each row's labels. With `every_row`, each has said something."""
    sheet = roles.sheet
    group, mode = roles.find("group", list), roles.find("mode", list)
    places: Places = np.searchsorted(sheet.rows, seen.row)

    def rows_with(picked: Any) -> Any:
        return np.bincount(places[picked], minlength=len(sheet)) > 0

    counted = seen.weight > 0
    useful = counted & (seen.failed | (seen.lower > seen.entry))
    if (new := counted & seen.running & ~useful).any():
        # A unit of age 0 adds nothing to the fit, but it falls due. Alone it would make a group that cannot be fitted.
        codes = group.labels().codes[places] if group else np.zeros(len(seen), int)
        useful |= new & np.isin(codes, codes[useful])
    empty, used = ~rows_with(counted), rows_with(useful)
    if not every_row:
        sheet.skip(empty, "a count of 0")
        sheet.skip(~empty & ~used, "no time in service")
    failing = rows_with(useful & seen.failed)
    seen, places = seen.take(useful), places[useful]
    assets = roles.usual("asset") or [column for column in roles.free if names.is_asset(column.name)]
    asset = roles.find("asset", lambda: _unless_rounded(assets[:1]) if shape in ("lifetimes", "bounds") else [])
    return replace(
        seen,
        shape=shape,
        asset=checked_asset_column(asset).text(required=False)[places] if asset else None,
        group=checked_asset_column(group).text(required=used)[places] if group else None,
        mode=np.where(seen.failed, mode.text(required=failing)[places], "") if mode else None,
        covariates={name: read_covariate(sheet.column(name, "covariates"), used)[places] for name in spec.covariates},
        size=read_sizes(sheet.column(spec.size, "size"), used)[places] if spec.size else None,
    )
