"""A row for each age or band of ages, with the numbers of failures and suspensions there."""

import numpy as np

from wearout.data import names
from wearout.data.columns.numbers import counts, try_counts, try_numbers
from wearout.data.columns.roles import Roles
from wearout.data.files.cells import matches
from wearout.data.layouts.common import (
    age_columns,
    count_columns,
    failure_counts,
    failures_at,
    finish_observations,
    in_row_order,
    read_entries,
    read_periods,
    read_weights,
    survivors_at,
    suspension_counts,
)
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec


def detect(roles: Roles, spec: DataSpec) -> bool:
    failures = roles.candidates("failures", lambda: failure_counts(roles))
    suspensions = [
        column for column in roles.candidates("suspensions", lambda: suspension_counts(roles)) if column not in failures
    ]
    ages = age_columns(roles, *failures, *suspensions)
    if spec.time is not None and (spec.failures or spec.suspensions):
        return bool(ages)
    if len(failures) != 1 or not ages or (failed := try_counts(failures[0])) is None:
        return False
    if len(suspensions) == 1 and (suspended := try_counts(suspensions[0])) is not None:
        # If both columns hold only 0 and 1, a row of two zeros shows that they are statuses, not counts.
        return bool(spec.suspensions or (failed + suspended > 0).all() or failed.max() > 1)
    if names.has(failures[0].name, "cumulative cum") and not spec.exposure:
        return True
    if failed.max() <= 1 or spec.failures or count_columns(roles) or set(failed) == {1, 2}:
        return False
    if len(ages) == 2 or matches(ages[0].cells, r"\d\s*[-–]\s*\d").any():
        return True
    steps = np.diff(age_values) if (age_values := try_numbers(ages[0])) is not None else np.zeros(0)
    return len(steps) > 2 and steps[0] > 0 and bool(np.allclose(steps, steps[0]))


def read(roles: Roles, spec: DataSpec, stated_unit: str | None) -> tuple[Observations, str]:
    failures = roles.need("failures", "the number of failures", lambda: failure_counts(roles))
    suspensions = roles.find("suspensions", lambda: suspension_counts(roles))
    time, lower, upper, unit = read_periods(roles, "the age", stated_unit)
    _, entry, entries = read_entries(roles, [time, time], unit)
    failed = counts(failures, required=False)
    if names.has(failures.name, "cumulative cum") and (np.diff(failed) >= 0).all() and (np.diff(upper) > 0).all():
        roles.sheet.notes.assume("running-total", None, f"{failures.name!r} is taken as a running total.")
        failed = np.diff(failed, prepend=0)
    suspended = counts(suspensions, required=False) if suspensions else np.zeros(len(failed))
    if (failed + suspended <= 1).all():
        weight = read_weights(roles)
        failed, suspended = failed * weight, suspended * weight
    right_censored, notes = np.isinf(upper), roles.sheet.notes
    censoring_age = np.where(right_censored, lower, upper)
    time.refuse((upper == 0) & (failed > 0), "has failures at age 0, which no life model allows. Write it as 0-1, say.")
    if entry:
        entry.refuse(entries > lower, f"is later than the row's {time.name!r}. Count both ages from new.")
    if (is_age_band := lower < censoring_age).any() and suspended[is_age_band].any():
        notes.assume("suspended-at-period-end", None, "A suspension in a band of ages is taken to be at its end.")
    if not is_age_band.any():
        text = f"The failures in a row are taken to be at its very {time.name!r}. For readouts, name at_risk instead."
        notes.assume("failures-at-the-age", "at_risk", text)
    if suspensions is None and spec.suspensions is None and not right_censored.any():
        notes.warn(
            "no-survivors",
            "suspensions",
            f"{failures.name!r} counts failures, and no column counts the units that did not fail. Without them lives "
            "look too short. Name such a column with suspensions, or give at_risk a column or the number put on test; "
            'if all failed, set suspensions = "none". '
            f"If {time.name!r} is the time in service of each row, name it with exposure instead.",
        )
    rows = roles.sheet.rows
    observations = in_row_order(
        failures_at(rows, entries, lower, upper, failed * ~right_censored),
        survivors_at(rows, entries, censoring_age, suspended + failed * right_censored, running=True),
    )
    return finish_observations(observations, roles, spec, "bounds" if is_age_band.any() else "lifetimes"), unit
