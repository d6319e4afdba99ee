"""Recognises a file's layout: by the study's keys, or else by its columns."""

from collections.abc import Callable
from dataclasses import dataclass

from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.roles import Roles
from wearout.data.layouts import bounds, counts, hidden_failures, lifetimes, lists, meters, readouts, totals, warranty
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec, FileSpec

_STATUS_KEYS = "event failed renewed retired"
_KEYS_OF_EVERY_LAYOUT = {*FileSpec.model_fields, "asset", "group", "mode", "covariates", "size"}


@dataclass(frozen=True)
class Layout:
    name: str
    description: str  # follows "was read as" in a report
    defining_keys: str  # separated by spaces; any one of them selects this layout
    other_keys: str  # the study keys that this layout also accepts
    detect: Callable[[Roles, DataSpec], bool]
    read: Callable[[Roles, DataSpec, str | None], tuple[Observations, str]] | None  # None for histories

    def accepts(self, key: str) -> bool:
        return key in f"{self.defining_keys} {self.other_keys}".split()


def _detect_histories(roles: Roles, spec: DataSpec) -> bool:
    time_columns = roles.time_columns()
    date_columns = [
        column for column in roles.free if names.has(column.name, names.USUAL["date"]) and column.mostly(LIKE_A_DATE)
    ]
    date_columns = (
        date_columns
        or roles.usual("date")
        or (meters.end_dates(roles) if roles.usual("installed") and not time_columns else [])
    )
    if date_columns and time_columns:
        # An export of work orders may also have columns of hours, which are not lives.
        assets_repeat = any(len(column.spellings[0]) < len(roles.sheet) for column in roles.candidates("asset"))
        is_a_jobs_time = names.has(time_columns[0].name, names.JOB_TIME_WORDS)
        if assets_repeat and is_a_jobs_time and spec.renewed:
            return True
        if assets_repeat or is_a_jobs_time:
            raise roles.sheet.error(
                f'could be work orders or lifetimes. Set date = "{date_columns[0].name}" for orders, '
                f'time = "{time_columns[0].name}" if that is each life\'s length, or age = '
                f'"{time_columns[0].name}" if it is a '
                "meter reading.",
                "orders-or-lifetimes",
                "date",
                [date_columns[0].name],
                column=time_columns[0].name,
            )
    return bool(date_columns) and not time_columns


HISTORIES = Layout(
    "histories",
    "asset histories",
    "date age installed observed_from observed_until repair register merge_within before_installation unregistered "
    "unselected_assets routine window_start window_end renewals silent_assets "
    "cost downtime group_words min_cost position position_words",
    f"{_STATUS_KEYS} count",
    _detect_histories,
    None,
)
LIFETIMES = Layout(
    "lifetimes", "lifetimes", "", f"time {_STATUS_KEYS} left_censored count entry", lambda *_: True, lifetimes.read
)
COUNTS = Layout("counts", "counts at each age", "", "time failures suspensions count entry", counts.detect, counts.read)
# Layouts are tried in this order, and the first that fits the file is used.
LAYOUTS = (
    Layout("warranty", "a warranty chart", "shipped", "time", warranty.detect, warranty.read),
    Layout(
        "readouts", "readouts of units on test", "at_risk", "time failures suspensions", readouts.detect, readouts.read
    ),
    Layout(
        "tests",
        "tests that find hidden failures",
        "found_failed tested detection",
        "time failed count entry",
        hidden_failures.detect,
        hidden_failures.read,
    ),
    COUNTS,
    Layout("lists", "lists of failures and of suspensions", "", "failures suspensions count", lists.detect, lists.read),
    Layout(
        "bounds",
        "failures known between two ages",
        "lower upper",
        f"time {_STATUS_KEYS} left_censored count entry",
        bounds.detect,
        bounds.read,
    ),
    Layout("totals", "totals of failures and time in service", "exposure", "failures", totals.detect, totals.read),
    HISTORIES,
    LIFETIMES,
)


def _layouts_allowed_by_keys(roles: Roles, spec: DataSpec) -> list[Layout]:
    """The layouts that the study's keys allow."""
    given_keys = [
        key
        for key in DataSpec.model_fields
        if key not in _KEYS_OF_EVERY_LAYOUT and getattr(spec, key) not in (None, [])
    ]
    # The value "none" for these two keys says that there is no such column, and selects no layout.
    given_keys = [
        key for key in given_keys if key not in ("at_risk", "time") or getattr(spec, key).casefold() != "none"
    ]
    for layout in (HISTORIES, *LAYOUTS):
        if defining_keys := [key for key in given_keys if key in layout.defining_keys.split()]:
            if conflicting_keys := [key for key in given_keys if not layout.accepts(key)]:
                meter_advice = (
                    " Name a meter reading with age." if (layout, conflicting_keys[0]) == (HISTORIES, "time") else ""
                )
                raise roles.sheet.error(
                    f"{defining_keys[0]} makes this a log of {layout.name}, which has no key {conflicting_keys[0]}. "
                    f"Remove one of the two.{meter_advice}",
                    "keys-clash",
                    conflicting_keys[0],
                    [defining_keys[0], conflicting_keys[0]],
                )
            return [layout]
    if allowed_layouts := [layout for layout in LAYOUTS if all(map(layout.accepts, given_keys))]:
        return allowed_layouts
    count_key = next(key for key in given_keys if not LIFETIMES.accepts(key))
    conflicting_keys = [key for key in given_keys if not COUNTS.accepts(key)]
    raise roles.sheet.error(
        f"{count_key} counts units, so there is no key {conflicting_keys[0]}. Remove one of the two.",
        "keys-clash",
        conflicting_keys[0],
        [count_key, conflicting_keys[0]],
    )


def recognise_layout(roles: Roles, spec: DataSpec) -> tuple[Layout, DataSpec]:
    """The file's layout, and the spec with any settings added that the columns imply, such as a meter's column."""
    *others, last = allowed_layouts = _layouts_allowed_by_keys(roles, spec)
    layout = next((candidate for candidate in others if candidate.detect(roles, spec)), last)
    notes = roles.sheet.notes
    if layout is LIFETIMES and (meter := meters.find_meter(roles, spec)):
        if meter.certain and meter.asset and HISTORIES in allowed_layouts:
            notes.assume(
                "meter",
                "repair",
                f"{meter.time.name!r} is taken as the meter of each {meter.asset.name!r}, and a failure to make it as "
                'new; repair = "minimal" lets its age run on instead. If each row is a life of its own, set '
                f'time = "{meter.time.name}" and asset = "none".',
                options=({"repair": "renew"}, {"repair": "minimal"}, {"time": meter.time.name, "asset": "none"}),
            )
            return HISTORIES, spec.model_copy(update={"age": meter.time.name, "asset": meter.asset.name})
        meters.warn_of_meter(meter, spec)
    if layout is HISTORIES and (keys := meters.keys_for_row_per_asset(roles, spec)):
        notes.assume(
            "one-row-a-unit",
            "repair",
            'Each row is taken as one unit, whose life ends at its failure or removal; repair = "renew" has a new one '
            "run on in its place.",
        )
        return layout, spec.model_copy(update=keys)
    return layout, spec
