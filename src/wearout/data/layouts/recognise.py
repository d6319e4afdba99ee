"""Which layout a file has: as its keys say, or else as its columns show."""

from collections.abc import Callable
from dataclasses import dataclass

from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.roles import Roles
from wearout.data.layouts import bounds, counts, hidden_failures, lifetimes, lists, meters, readouts, totals, warranty
from wearout.data.observations import Observations
from wearout.data.spec import DataSpec, FileSpec

_STATUS = "event failed renewed retired"
_ANY_LAYOUT = {*FileSpec.model_fields, "asset", "group", "mode", "covariates", "size"}


@dataclass(frozen=True)
class Layout:
    name: str
    words: str  # follows "was read as"
    own_keys: str  # any one of these says that a file has this layout
    other_keys: str
    looks: Callable[[Roles, DataSpec], bool]
    read: Callable[[Roles, DataSpec, str | None], tuple[Observations, str]] | None  # histories read several files

    def takes(self, key: str) -> bool:
        return key in f"{self.own_keys} {self.other_keys}".split()


def _dated(roles: Roles, spec: DataSpec) -> bool:
    timed = roles.time_columns()
    dated = [c for c in roles.free if names.has(c.name, names.USUAL["date"]) and c.mostly(LIKE_A_DATE)]
    dated = dated or roles.usual("date") or (meters.end_dates(roles) if roles.usual("installed") and not timed else [])
    if dated and timed:
        # An export of work orders also has columns of hours, which are no lives.
        repeats = any(len(column.spellings[0]) < len(roles.sheet) for column in roles.candidates("asset"))
        if repeats or names.has(timed[0].name, names.JOB_TIME_WORDS):
            raise roles.sheet.error(
                f'could be work orders or lifetimes. Set date = "{dated[0].name}" for orders, '
                f'time = "{timed[0].name}" if that is each life\'s length, or age = "{timed[0].name}" if it is a '
                "meter reading.",
                "orders-or-lifetimes",
                "date",
                [dated[0].name],
                column=timed[0].name,
            )
    return bool(dated) and not timed


HISTORIES = Layout(
    "histories",
    "asset histories",
    "date age installed observed_from observed_until repair register merge_within before_installation unregistered "
    "unselected_assets routine window_start window_end renewals",
    f"{_STATUS} count",
    _dated,
    None,
)
LIFETIMES = Layout(
    "lifetimes", "lifetimes", "", f"time {_STATUS} left_censored count entry", lambda *_: True, lifetimes.read
)
COUNTS = Layout("counts", "counts at each age", "", "time failures suspensions count entry", counts.looks, counts.read)
# In the order in which they are tried.
LAYOUTS = (
    Layout("warranty", "a warranty chart", "shipped", "time", warranty.looks, warranty.read),
    Layout(
        "readouts", "readouts of units on test", "at_risk", "time failures suspensions", readouts.looks, readouts.read
    ),
    Layout(
        "tests",
        "tests that find hidden failures",
        "found_failed tested detection",
        "time failed count entry",
        hidden_failures.looks,
        hidden_failures.read,
    ),
    COUNTS,
    Layout("lists", "lists of failures and of suspensions", "", "failures suspensions count", lists.looks, lists.read),
    Layout(
        "bounds",
        "failures known between two ages",
        "lower upper",
        f"time {_STATUS} left_censored count entry",
        bounds.looks,
        bounds.read,
    ),
    Layout("totals", "totals of failures and time in service", "exposure", "failures", totals.looks, totals.read),
    HISTORIES,
    LIFETIMES,
)


def _by_keys(roles: Roles, spec: DataSpec) -> list[Layout]:
    """The layouts that the study's keys allow."""
    given = [key for key in DataSpec.model_fields if key not in _ANY_LAYOUT and getattr(spec, key) not in (None, [])]
    # These two may say that there is no such column, whatever the layout.
    given = [key for key in given if key not in ("at_risk", "time") or getattr(spec, key).casefold() != "none"]
    for layout in (HISTORIES, *LAYOUTS):
        if marks := [key for key in given if key in layout.own_keys.split()]:
            if stray := [key for key in given if not layout.takes(key)]:
                meter = " Name a meter reading with age." if (layout, stray[0]) == (HISTORIES, "time") else ""
                raise roles.sheet.error(
                    f"{marks[0]} makes this a log of {layout.name}, which has no key {stray[0]}. "
                    f"Remove one of the two.{meter}",
                    "keys-clash",
                    stray[0],
                    [marks[0], stray[0]],
                )
            return [layout]
    if allowed := [layout for layout in LAYOUTS if all(map(layout.takes, given))]:
        return allowed
    mark = next(key for key in given if not LIFETIMES.takes(key))
    stray = [key for key in given if not COUNTS.takes(key)]
    raise roles.sheet.error(
        f"{mark} counts units, so there is no key {stray[0]}. Remove one of the two.",
        "keys-clash",
        stray[0],
        [mark, stray[0]],
    )


def recognised(roles: Roles, spec: DataSpec) -> tuple[Layout, DataSpec]:
    """The layout, and the keys with those added that the columns leave no doubt of."""
    *others, last = allowed = _by_keys(roles, spec)
    layout = next((each for each in others if each.looks(roles, spec)), last)
    notes = roles.sheet.notes
    if layout is LIFETIMES and (meter := meters.meter_of(roles, spec)):
        if meter.certain and meter.asset and HISTORIES in allowed:
            notes.assume(
                "meter",
                "repair",
                f"{meter.time.name!r} is taken as the meter of each {meter.asset.name!r}, and a failure to make it as "
                'new; repair = "minimal" lets its age run on instead. If each row is a life of its own, set '
                f'time = "{meter.time.name}" and asset = "none".',
                options=({"repair": "renew"}, {"repair": "minimal"}, {"time": meter.time.name, "asset": "none"}),
            )
            return HISTORIES, spec.model_copy(update={"age": meter.time.name, "asset": meter.asset.name})
        meters.warn_of(meter, spec)
    if layout is HISTORIES and (keys := meters.serial_keys(roles, spec)):
        notes.assume(
            "one-row-a-unit",
            "repair",
            'Each row is taken as one unit, whose life ends at its failure or removal; repair = "renew" has a new one '
            "run on in its place.",
        )
        return layout, spec.model_copy(update=keys)
    return layout, spec
