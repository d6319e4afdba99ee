"""A row for each life: its age, and whether it failed."""

from dataclasses import replace

import numpy as np

from wearout.data import names
from wearout.data.columns.marks import marked_ages
from wearout.data.columns.roles import Roles
from wearout.data.columns.status import Status, row_statuses
from wearout.data.columns.vocabulary import INTERVAL_CENSORED, RUNNING
from wearout.data.files.cells import Mask, count_with_noun
from wearout.data.layouts.common import finish_observations, read_entries, read_weights, refuse_unlabelled_total
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    time = roles.need(
        "time", "the age at failure or at the last sighting", roles.time_columns, roles.other_number_columns
    )
    if time.mostly(r"^\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b(\D|$)") and not time.mostly(r"^\d+(\.\d{3})+$"):
        time.refuse(~time.blank, "is a date, not an age. Name it with date, and that of installation with installed.")
    if spec.time is None and names.has(time.name, "downtime down labour labor"):
        roles.sheet.notes.warn(
            "time-of-the-job",
            "time",
            f"{time.name!r} is taken as each unit's life, though it sounds like the length of a repair. If it is "
            f'meant, set time = "{time.name}". A life needs a column of ages or of dates.',
            options=({"time": time.name},),
        )
    unit, entry, entries = read_entries(roles, [time], stated_unit)
    ages = marked_ages(time, unit)
    refuse_unlabelled_total(time, ages.last_seen, spec)
    weight = read_weights(roles)
    status = row_statuses(roles, spec, marked=bool(ages.right_censored.any()))
    if status.column is not None:
        time.refuse(
            ages.right_censored & status.failed, f"has not failed, but {status.column.name!r} says so. Correct one."
        )
        status.column.refuse(
            status.column.among(INTERVAL_CENSORED) & ~ages.interval_censored & status.failed & (not spec.failed),
            "is a failure between two ages, but the row has one. Name both columns with lower and upper.",
            of_file=True,
        )
    failed = status.failed & ~ages.right_censored
    time.refuse(
        (dead_on_arrival := failed & (ages.upper == 0) & (weight > 0)),
        "is a failure at age 0, which no life model allows. Give the age more finely, or as <1"
        f"{time.skip_rows_advice(dead_on_arrival).replace('is no record of a unit', 'was dead on arrival')}.",
    )
    if entry:
        entry.refuse(entries > ages.last_seen, f"is later than the row's {time.name!r}. Count both ages from new.")
    lower = np.where(status.left_censored & ~ages.interval_censored, 0, ages.lower)
    lower = np.maximum(np.where(ages.interval_censored & ~failed & (lower == 0), ages.upper, lower), entries)
    upper = np.where(failed, ages.upper, np.inf)
    observations = Observations(
        entries,
        lower,
        upper,
        weight,
        roles.sheet.rows,
        still_running(status) & ~failed | ages.right_censored & ~status.retired,
    )
    observations = finish_observations(
        observations, roles, spec, "bounds" if (failed & (lower < upper)).any() else "lifetimes"
    )
    return _end_earlier_lives(observations, roles, status), unit


def still_running(status: Status) -> Mask:
    """The rows that are still in service. If some say "running", those that say "suspended" have ended."""
    running = ~(status.failed | status.renewed | status.retired)
    if status.column is None or not (says_running := status.column.among(RUNNING)).any():
        return running
    if (has_ended := running & status.column.among(["suspended", "suspension", "susp", "s", "censored"])).any():
        example = status.column.cells[int(has_ended.argmax())].as_py()
        status.column.sheet.notes.assume(
            "suspended-not-running",
            "renewed",
            f"In {status.column.name!r}, took {example!r} as a life that has ended, since "
            f"{status.column.cells[int(says_running.argmax())].as_py()!r} marks the units in service.",
        )
    return running & ~has_ended


def _end_earlier_lives(observations: Observations, roles: Roles, status: Status) -> Observations:
    """Mark only the last of an asset's unfailed lives as still running."""
    if (
        observations.asset is None
        or (observations.weight != 1).any()
        or (status.column and status.column.among(RUNNING).any())
    ):
        return observations
    sheet = roles.sheet
    rows = np.flatnonzero(observations.running & (observations.asset != ""))
    places = np.searchsorted(sheet.rows, observations.row[rows])
    owner = np.zeros(len(rows), np.int64)
    for key in {"asset", "group"}.intersection(roles.taken):
        labels = sheet.column(roles.taken[key], key).labels()
        owner = owner * len(labels) + labels.codes[places]
    earlier_lives = np.delete(rows, len(rows) - 1 - np.unique(owner[::-1], return_index=True)[1])
    if not len(earlier_lives):
        return observations
    sheet.notes.assume(
        "earlier-lives",
        "asset",
        f"An asset in {roles.taken['asset']!r} is taken to hold one unit at a time, so only its last row that did not "
        f"fail is still running, which ends {count_with_noun(len(earlier_lives), 'row')}. If it holds several, "
        'set asset = "none".',
        options=({"asset": "none"},),
    )
    return replace(observations, running=observations.running & ~np.isin(np.arange(len(observations)), earlier_lives))
