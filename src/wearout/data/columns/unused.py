"""Warns of a column that played no part, but whose name or values say that it could change the answer."""

from collections.abc import Callable, Iterator

import numpy as np

from wearout.core.notices import Notice
from wearout.data import names
from wearout.data.columns.dates import LIKE_A_DATE
from wearout.data.columns.numbers import LIKE_A_NUMBER, glance, missing, whole
from wearout.data.columns.roles import STARTS, Roles
from wearout.data.columns.vocabulary import FAILED, LEFT, NO, SIDES, SURVIVED, YES, keys_of, meaning_of_yes
from wearout.data.files.cells import matches, quoted
from wearout.data.files.sheet import Column
from wearout.data.observations import Observations

Doubt = tuple[str, str, str]  # the key that would use the column, what it may be, and how to use it
Judge = Callable[[Column, Roles, Observations | None], Doubt | None]

_COUNT_WORDS = names.listed(
    "n num number units weight weights w wt wgt count counts nos qty quantity freq frequency pieces items cases "
    "population"
)
_STILL_RUNNING = r"(?i)still (running|working|in service|ok)|not fail|no fail|did not|suspend|censored|run-?out|surviv"


def _open(roles: Roles, key: str) -> bool:
    """Whether a part is neither played nor ruled out."""
    return key not in roles.taken and getattr(roles.spec, key, None) is None


def _is_condition(column: Column) -> bool:
    return names.has(column.name, names.CONDITION_WORDS)


def _of_rows(column: Column, seen: Observations, values: np.ndarray) -> tuple[np.ndarray, Observations]:
    """A column's values beside the observations that its rows gave."""
    own = seen.take(np.isin(seen.row, column.sheet.rows))
    return values[np.searchsorted(column.sheet.rows, own.row)], own


def count(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    if not _open(roles, "count") or (values := whole(column)) is None or values.max() <= 1:
        return None
    different = np.unique(values)
    if len(different) == len(values) > 2 and (np.abs(np.diff(values)) == 1).mean() > 0.5:
        return None
    words = set(names.words(column.name))
    by_name = names.is_count(column.name) or (
        bool(words & _COUNT_WORDS) and words <= _COUNT_WORDS | {"of", "case", "sample", "row", "failed"}
    )
    by_name = by_name or names.key(column.name) in ("size", "samplesize", "batchsize", "lotsize", "total", "amount")
    # Most rows are one unit and a few are many. Codes and running numbers leave no such gaps.
    lumpy = (values == 1).mean() >= 0.3 and (values == 1).sum() >= 3 and different[-1] >= max(5, 2 * len(different))
    grouped = seen is not None and seen.shape == "bounds" and len(values) <= 60 and len(different) > 2
    if grouped and seen is not None:
        # Bands that never repeat but share their ends are a table of counts, not a list of units.
        bands = set(zip(seen.lower.tolist(), seen.upper.tolist(), strict=True))
        grouped = len(bands) == len(seen) and len({*seen.lower, *seen.upper}) <= len(seen) + 2
    other = _is_condition(column) or names.is_asset(column.name) or names.is_time(column.name)
    if by_name or ((lumpy or grouped) and values.min() > 0 and not other) or (grouped and not other):
        return "count", "be the number of units in each row", f'count = "{column.name}"'
    return None


def status(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    keys, name = keys_of(column), column.name
    use = f'event = "{name}", and list the labels of a failure with failed'
    if seen is None or getattr(roles.spec, "event", None) is not None:
        return None
    if names.has(name, "left interval") and (names.says_survival(name) or names.has(name, names.TWO_WAY_WORDS)):
        vague = bool((seen.failed & (seen.lower < seen.upper)).any())
        return (
            None
            if vague or keys <= NO
            else ("lower", "mark failures whose age is not known", "lower and upper to two columns of bounds")
        )
    if "event" in roles.taken or not seen.failed.all():
        says = keys & (FAILED | LEFT) - SIDES and keys & SURVIVED - SIDES and max(map(len, keys)) > 2
        if not says or len(seen) > len(roles.sheet):
            return None
        said, own = _of_rows(column, seen, column.among(SURVIVED))
        return (
            ("event", "be a status, and it says that some of the failures did not fail", use)
            if (said & own.failed).any()
            else None
        )
    coded = keys <= YES | NO | {"2", "-1"} and len(keys) > 1
    gaps = 0 < missing(column).sum() < len(column.sheet)
    named = names.has(
        name, names.FAILURE_WORDS | names.TWO_WAY_WORDS | {"status", "state", "outcome", "result", "flag"}
    )
    two = len(keys) + gaps == 2 and len(column.sheet) > 3 and not _is_condition(column) and not names.is_asset(name)
    if (coded and (keys & NO or not _is_condition(column))) or two or ((named or names.says_survival(name)) and gaps):
        if meaning_of_yes(name) is not None and keys <= {"0", "1"}:
            use = f'event = "{name}" with failed = [1], or with failed = [0] if 0 is a failure'
        return "event", "say which units failed, and now all count as failures", use
    if matches(column.cells, _STILL_RUNNING).any():
        return (
            "event",
            "say that some units did not fail, and now all count as failures",
            "event to a column of F and S",
        )
    return None


def bound(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    key = names.key(column.name)
    parts = (
        "lower",
        "upper",
        "lastinsp",
        "lastgood",
        "lastok",
        "lastseen",
        "lastcheck",
        "previousinsp",
        "firstfail",
        "firstbad",
        "foundfail",
    )
    named = any(part in key for part in parts) or names.gist(column.name) in ("left", "right", "from", "to")
    if seen is None or "lower" in roles.taken or not named or _is_condition(column) or not column.mostly(LIKE_A_NUMBER):
        return None
    return (
        "lower",
        "bound the age at failure, which now counts as exact",
        "lower and upper to the two columns, in place of time",
    )


def start_age(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    words = STARTS | names.listed(
        "entry entered initial truncation truncated trunc install installation installed prior purchase delayed"
    )
    if (
        seen is None
        or not _open(roles, "entry")
        or not (names.has(column.name, words) or names.gist(column.name) in STARTS)
        or names.has(column.name, "date year")
    ):
        return None
    if _is_condition(column) or (values := glance(column)) is None or not np.nan_to_num(values).any():
        return None
    values, own = _of_rows(column, seen, values)
    if (values > own.last_seen).mean() > 0.1 and not names.is_time(column.name):
        return None
    return (
        "entry",
        "be the age at which watching began",
        (
            f'entry = "{column.name}", with both ages counted from new. If it is a meter\'s reading when the part went '
            f'in, set installed = "{column.name}", age = "{roles.taken.get("time", "")}" and repair = "none", without '
            "time"
        ),
    )


def failures(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    if (
        "event" in roles.taken
        or not _open(roles, "event")
        or names.has(column.name, "no nr id code mode previous prior")
    ):
        return None
    unnamed = not column.name and column.place > 0
    if not (unnamed or names.has(column.name, names.FAILURE_WORDS | {"defects", "leaks"})) or names.is_time(
        column.name
    ):
        return None
    if (values := whole(column)) is None or values.max() <= 1:
        return None
    use = f'failures = "{column.name}", with at_risk or suspensions for the units that did not fail'
    return "failures", "count the failures in each row, and now every row is a failure", use


def survivors(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    named = names.says_survival(column.name) or names.has(column.name, names.TWO_WAY_WORDS | {"risk", "remaining"})
    if (
        not named
        or not _open(roles, "suspensions")
        or "at_risk" in roles.taken
        or names.has(column.name, "operating working")
    ):
        return None
    if (values := glance(column)) is None or not np.nanmax(values, initial=0) > 2 or "event" in roles.taken:
        return None
    return (
        "suspensions",
        "hold units that did not fail",
        f'suspensions = "{column.name}" beside failures, or at_risk if it counts all on test',
    )


def asset(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    if not _open(roles, "asset") or getattr(roles.spec, "repair", None) == "none" or column.blank.mean() > 0.2:
        return None
    labels, name = len(column.spellings[0]), column.name
    other = names.has(
        name,
        names.WORK_WORDS
        | names.ORDER_KINDS
        | names.USUAL["event"]
        | {"description", "mode", "cost", "date", "priority"},
    )
    if names.has(name, names.ASSET_WORDS - {"id"}) and not other and labels > 1:
        repeats = True
    else:
        numbers = column.mostly(LIKE_A_NUMBER) and (
            whole(column) is None or names.is_time(name) or names.is_count(name)
        )
        repeats = 1 < labels <= len(column.sheet) / 1.5 and not (other or numbers or column.mostly(r"\s.*\s.*\s"))
    use = f'asset = "{name}" (or asset = "none" if all rows are of one)'
    return ("asset", "name the asset, and now all rows count as one asset's", use) if repeats else None


def service_date(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    if not (column.mostly(LIKE_A_DATE) or names.is_time(column.name)) or column.blank.all():
        return None
    stems = [word[:6] for word in names.words(column.name)]
    if {"instal", "commis", "built", "laid", "fitted"}.intersection(stems) and _open(roles, "installed"):
        return "installed", "say when each asset was new", f'installed = "{column.name}"'
    gone = {"remove", "remova", "replac"} if getattr(roles.spec, "repair", None) == "none" else set()
    if (gone | {"retire", "scrapp", "decomm", "abando", "dispos", "sold"}).intersection(stems):
        key = "observed_until" if hasattr(roles.spec, "observed_until") else "retired"
        if hasattr(roles.spec, key) and _open(roles, key):
            return key, "say when an asset left service", f'{key} = "{column.name}"'
    return None


def length(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    named = names.has(column.name, "length") and not names.has(column.name, "service life time run job repair")
    values = glance(column) if named and not names.is_time(column.name) else None
    if values is None or not 0 < 2 * np.nanmin(values, initial=np.inf, where=values > 0) < np.nanmax(values, initial=0):
        return None
    return "size", "be each asset's size, and now long and short ones fail alike", f'size = "{column.name}"'


def renewal_date(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    stems = {word[:6] for word in names.words(column.name)}
    named = stems & {"rebuil", "renewe", "recons", "replac", "rehab", "rehabi", "reline"}
    dated = column.mostly(LIKE_A_DATE) or column.mostly(r"^(1[89]|20)\d\d(\.0)?$")
    if named and _open(roles, "rebuilt") and dated:
        return "rebuilt", "say when an asset was made as new", f'rebuilt = "{column.name}"'
    return None


def asset_trait(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    """What sets one inspected asset apart from another."""
    name, kinds, numeric = column.name, len(keys_of(column)), column.mostly(LIKE_A_NUMBER)
    if kinds < 2:
        return None
    if names.has(name, "consequence criticality cof") and _open(roles, "consequence"):
        use = f'consequence = "{name}"' + ", with numbers in that column" * (not numeric)
        return "consequence", "say what a failure costs, and now all cost alike", use
    if names.has(name, "length area size") and numeric and not names.is_time(name) and _open(roles, "size"):
        use = f'size = "{name}", and give the costs for one unit of it'
        return "size", "be each asset's size, and now large and small ones cost alike", use
    if names.has(name, "material kind class category group") and kinds <= 30 and _open(roles, "group"):
        return "group", "be the kind of asset, and now all kinds wear alike", f'group = "{name}"'
    return None


def kind_of_change(column: Column, roles: Roles, seen: Observations | None) -> Doubt | None:
    kind = names.key(column.name) in names.USUAL["event"] | names.ORDER_KINDS or names.has(
        column.name, "status part component"
    )
    if not kind or len(keys_of(column)) < 2:
        return None
    return (
        "where",
        "say that some rows are no change of this part, and now all are",
        "where to keep only those that are",
    )


JUDGES: dict[str, tuple[Judge, ...]] = {
    "lifetimes": (failures, count, survivors, status, bound, start_age),
    "bounds": (count, survivors, status, start_age),
    "tests": (count, start_age),
    "counts": (survivors, start_age),
    "lists": (count,),
    "totals": (survivors,),
    "histories": (count, asset, service_date, length),
    "register": (service_date, length),
    "renewals": (kind_of_change,),
    "inspections": (service_date, renewal_date, asset_trait),
}


def doubts(roles: Roles, kind: str, seen: Observations | None = None, *, sized: bool = False) -> Iterator[Notice]:
    """A warning for each unused column that could change the answer, in a file of this layout or kind."""
    sheet = roles.sheet.sample()
    for column in sheet.columns:
        if column.name in sheet.used or column.name in sheet.ignored or column.blank.all():
            continue
        judges = [judge for judge in JUDGES.get(kind, ()) if judge is not count or "tested" not in roles.taken]
        judges = [judge for judge in judges if judge is not length or not sized]
        if doubt := next(filter(None, (judge(column, roles, seen) for judge in judges)), None):
            key, meaning, use = doubt
            prefix = f"{kind}." * (kind in ("register", "renewals"))
            owner = prefix * (key != "size")  # that key is the log's, whichever file has the column
            if not column.name:
                text = f"Column {column.place + 1} of {sheet.name} has no name and is not used, "
                text += f"but it may {meaning}. Give it a name."
            else:
                text = (
                    f"The column {quoted([column.name])} of {sheet.name} is not used, but it may {meaning}. "
                    f"If so, set {owner}{use}. If not, list it in {prefix}ignore."
                )
            yield Notice("unused-column", owner + key, text, column=column.name or None)
