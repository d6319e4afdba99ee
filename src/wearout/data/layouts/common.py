"""Shared by the layouts whose rows are independent: finding columns of ages and counts, and building observations."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearout.core.summary import Array
from wearout.data import names
from wearout.data.columns.identifiers import HOW_TO_EXPORT, checked_asset_column, rounded_rows
from wearout.data.columns.marks import marked_ages, open_ends, read_bound
from wearout.data.columns.numbers import LIKE_AN_AGE, counts, missing, times, try_counts, try_numbers
from wearout.data.columns.roles import START_WORDS, STOP_WORDS, Roles, read_covariate, read_sizes, time_unit_of
from wearout.data.files.cells import Places, matches
from wearout.data.files.sheet import SheetColumn
from wearout.data.files.table import refuse_total
from wearout.data.observations import Observations, Shape
from wearout.data.spec import DataSpec

LAST_SEEN_NAMES = names.word_set(
    "lastgood lastinspected lastinspection lastok lastseen lastseengood lastseenworking lastknowngood lastchecked "
    "lastcheck lastworking previousinspection lastgoodinspection"
)
LOWER_NAMES = LAST_SEEN_NAMES | names.word_set(
    "lower lowerbound lowerlimit left leftbound from low lo lb l xl min time1 intervalstart"
)
UPPER_NAMES = names.word_set(
    "upper upperbound upperlimit right rightbound to high hi ub u r xr max time2 intervalend firstfailed foundfailed "
    "firstseenfailed firstbad"
)


def columns_named(roles: Roles, core_names: frozenset[str]) -> list[SheetColumn]:
    """The unassigned columns of ages or bounds whose heading, without units and filler words, is in `core_names`."""
    phrases = tuple(name for name in core_names if name.startswith(("last", "first")))
    columns = [
        column
        for column in roles.free
        if names.core_name(column.name) in core_names or names.core_name(column.name).startswith(phrases)
    ]
    return [
        column
        for column in columns
        if (open_ends(column) | matches(column.cells, LIKE_AN_AGE) | column.broken).mean() >= 0.5
    ]


def failure_counts(roles: Roles) -> list[SheetColumn]:
    """The unassigned columns that could count failures. Running totals are returned only if there is no other."""
    columns = [
        column
        for column in roles.free
        if names.has(column.name, names.FAILURE_WORDS) or names.key(column.name) == "nevent"
    ]
    columns = [
        column
        for column in columns
        if not names.is_time(column.name) and not names.has(column.name, "rate mode cause date id code not")
    ]
    columns = [column for column in columns if try_counts(column) is not None]
    return [column for column in columns if not names.has(column.name, "cumulative cum total")] or columns


def suspension_counts(roles: Roles) -> list[SheetColumn]:
    """The unassigned columns that could count suspensions."""

    def suggests_suspensions(name: str) -> bool:
        survived = names.says_survival(name) or names.has(name, names.AMBIGUOUS_CENSORING_WORDS | {"removed", "lost"})
        return (survived or names.key(name) == "notfailed") and not names.has(name, "left interval pass passed")

    return [
        column
        for column in roles.free
        if suggests_suspensions(column.name) and not names.is_time(column.name) and try_counts(column) is not None
    ]


def age_columns(roles: Roles, *others: SheetColumn) -> list[SheetColumn]:
    """The likeliest column of ages, or the two columns for the ends of a period. `others` are ruled out."""
    if roles.given("time"):
        return roles.candidates("time")
    for first, last in ((LOWER_NAMES, UPPER_NAMES), (START_WORDS, STOP_WORDS)):
        if len(pair := [*columns_named(roles, first)[:1], *columns_named(roles, last)[:1]]) == 2:
            return pair
    period_columns = [
        column
        for column in roles.free
        if names.has(column.name, "month week day year period interval readout inspection")
    ]
    for candidates in (
        roles.time_columns(),
        [column for column in period_columns if column.mostly(LIKE_AN_AGE)],
        roles.other_number_columns(),
    ):
        if candidates := [column for column in candidates if column not in others]:
            return candidates[:1]
    return []


def read_periods(roles: Roles, meaning: str, stated_unit: str | None) -> tuple[SheetColumn, Array, Array, str]:
    """The column of ages, each row's start and end, and their unit.

    The start equals the end if the row gives one age. An open start is 0, and an open end is infinite.
    """
    columns = age_columns(roles)
    if len(columns) == 2:
        unit = time_unit_of(columns, stated_unit)
        start, end = (
            read_bound(roles.take(key, column), unit) for key, column in zip(("lower", "upper"), columns, strict=True)
        )
        columns[1].refuse(end < start, f"is below the row's {columns[0].name!r}. Correct one of them.")
        columns[1].refuse(np.isnan(start) & np.isnan(end), "leaves the row with no age. Fill it in.")
        return columns[1], np.nan_to_num(start), np.where(np.isnan(end), np.inf, end), unit
    time = roles.need("time", meaning, roles.time_columns, lambda: columns)
    unit = time_unit_of([time], stated_unit)
    ages = marked_ages(time, unit)
    return time, ages.lower, ages.upper, unit


def read_entries(
    roles: Roles, ages: list[SheetColumn], stated_unit: str | None
) -> tuple[str, SheetColumn | None, Array]:
    """Read the ages at which observation began (left truncation).

    Returns the time unit of the `ages` columns, the column of entry ages or None, and each row's entry age.
    """
    entry = roles.find(
        "entry", lambda: roles.usual("entry"), lambda: _entry_columns(roles), lambda: _start_columns(roles, ages)
    )
    unit = time_unit_of([*ages, entry] if entry else ages, stated_unit)
    if entry is None:
        return unit, None, np.zeros(len(roles.sheet))
    entries = times(entry, unit, required=False)
    if (lacks_entry := np.isnan(entries)).any():
        text = f"{lacks_entry.sum():,} rows with no {entry.name!r} were watched from new."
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


def _entry_columns(roles: Roles) -> list[SheetColumn]:
    return [column for column in roles.free if names.has(column.name, "entry") and names.is_time(column.name)]


def _start_columns(roles: Roles, ages: list[SheetColumn]) -> list[SheetColumn]:
    """The columns named like "start", if the one column of ages is named like "stop" and is never below them."""
    if len(ages) > 1 or names.core_name(ages[0].name) not in STOP_WORDS or (stop := try_numbers(ages[0])) is None:
        return []
    return [
        column
        for column in columns_named(roles, START_WORDS)
        if (start := try_numbers(column)) is not None and not (start > stop).any()
    ]


def count_columns(roles: Roles) -> list[SheetColumn]:
    """The candidates for the key `count`: the number of assets that each row stands for."""

    def named_n() -> list[SheetColumn]:
        columns = [(column, try_counts(column)) for column in roles.free if names.key(column.name) == "n"]
        # A column "n" whose numbers never repeat may be numbering the rows.
        return [column for column, values in columns if values is not None and len(np.unique(values)) < len(values)]

    return roles.candidates(
        "count",
        lambda: [column for column in roles.free if names.is_count(column.name) and not column.blank.all()],
        named_n,
    )


def read_weights(roles: Roles) -> Array:
    column = roles.find("count", lambda: count_columns(roles))
    if column and column.place in roles.sheet.grid.merged:
        text = f"{column.name!r} has merged cells, whose count was given to each of their rows. If it is the total of "
        roles.sheet.notes.warn("merged-count", "count", text + "those rows, unmerge them and give each its own.")
    return counts(column) if column else np.ones(len(roles.sheet))


def refuse_unlabelled_total(column: SheetColumn, values: Array, spec: DataSpec) -> None:
    """Refuse a last row that is the sum of the others, though it is not labelled as a total."""
    if len(values) > 4 and 0 not in spec.skip_rows and values[-1] > values[:-1].max():
        last_two_rows = column.sheet.take(np.arange(len(values) - 2, len(values)))
        filled_cell_counts = np.sum([~missing(other) for other in last_two_rows.columns], axis=0)
        if np.isclose(values[-1], values[:-1].sum(), rtol=1e-9, atol=0) and (
            filled_cell_counts[1] < filled_cell_counts[0] or len(values) > 6
        ):
            refuse_total(column, np.arange(len(values)) == len(values) - 1)


def failures_at(rows: Places, entry: Any, lower: Any, upper: Any, weight: Any) -> Observations:
    """Observations of failures for these rows of the sheet. Each value is a number or an array."""
    _, *values = (np.array(value, float) for value in np.broadcast_arrays(rows, entry, lower, upper, weight))
    return Observations(values[0], values[1], values[2], values[3], rows, np.zeros(len(rows), bool))


def survivors_at(rows: Places, entry: Any, age: Any, weight: Any, *, running: Any) -> Observations:
    """Right-censored observations for these rows of the sheet. Each value is a number or an array."""
    return replace(failures_at(rows, entry, age, np.inf, weight), running=np.full(len(rows), running, bool))


def in_row_order(*parts: Observations) -> Observations:
    """The observations joined, and sorted by their rows in the sheet."""
    fields = ("entry", "lower", "upper", "weight", "row", "running")
    columns: list[Any] = [np.concatenate([getattr(part, name) for part in parts]) for name in fields]
    observations = Observations(*columns)
    return observations.take(np.argsort(observations.row, kind="stable"))


def _drop_if_rounded(assets: list[SheetColumn]) -> list[SheetColumn]:
    """The asset columns, or [] with a warning if a spreadsheet has rounded the asset numbers."""
    if assets and rounded_rows(assets[0]).any():
        text = f"A spreadsheet has rounded the numbers in {assets[0].name!r}, so each row is taken as its own asset."
        assets[0].sheet.notes.warn("rounded-names", None, f"{text} {HOW_TO_EXPORT}", column=assets[0].name)
        return []
    return assets


def finish_observations(
    observations: Observations, roles: Roles, spec: DataSpec, shape: Shape, *, every_row: bool = False
) -> Observations:
    """Drop the observations that carry no information, and add each one's asset, group, mode, covariates and size.

    Rows of the sheet that are left with no observation are recorded as skipped. `every_row` prevents that, for layouts
    in which such a row still informs the others.
    """
    sheet = roles.sheet
    group, mode = roles.find_stated("group"), roles.find_stated("mode")
    places: Places = np.searchsorted(sheet.rows, observations.row)

    def rows_with(observation_mask: Any) -> Any:
        return np.bincount(places[observation_mask], minlength=len(sheet)) > 0

    has_weight = observations.weight > 0
    informative = has_weight & (observations.failed | (observations.lower > observations.entry))
    if (is_new_asset := has_weight & observations.running & ~informative).any():
        # An asset of age 0 adds nothing to the fit, but the maintenance plan must include it. Keep it, unless its group
        # has no other rows to fit.
        codes = group.labels().codes[places] if group else np.zeros(len(observations), int)
        informative |= is_new_asset & np.isin(codes, codes[informative])
    zero_count_rows, used_rows = ~rows_with(has_weight), rows_with(informative)
    if not every_row:
        sheet.skip(zero_count_rows, "a count of 0")
        sheet.skip(~zero_count_rows & ~used_rows, "no time in service")
    failure_rows = rows_with(informative & observations.failed)
    observations, places = observations.take(informative), places[informative]
    assets = roles.usual("asset") or [column for column in roles.free if names.is_asset(column.name)]
    asset = roles.find("asset", lambda: _drop_if_rounded(assets[:1]) if shape in ("lifetimes", "bounds") else [])
    return replace(
        observations,
        shape=shape,
        asset=checked_asset_column(asset).text(required=False)[places] if asset else None,
        group=checked_asset_column(group).text(required=used_rows)[places] if group else None,
        mode=np.where(observations.failed, mode.text(required=failure_rows)[places], "") if mode else None,
        covariates={
            name: read_covariate(sheet.column(name, "covariates"), used_rows)[places] for name in spec.covariates
        },
        size=read_sizes(sheet.column(spec.size, "size"), used_rows)[places] if spec.size else None,
    )
