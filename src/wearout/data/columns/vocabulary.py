"""The usual labels for failures, survivors and kinds of work, and what 1 means in a column of a given name."""

import re

from wearout.data import names
from wearout.data.files.cells import label_keys, pc
from wearout.data.files.sheet import SheetColumn

FAILED = names.word_set(
    "f fail failed failure fails broken broke breakdown corrective dead died event uncensored exact "
    "ausfall ausgefallen defekt"
) | {"not censored", "exact failure"}
REMOVED = names.word_set("removed withdrawn retired")
RUNNING = names.word_set("running working operating alive active") | {"still running", "in service", "in operation"}
RIGHT_CENSORED = names.word_set("right right-censored right_censored rightcensored rc") | {"right censored"}
SURVIVED = (REMOVED | RUNNING | RIGHT_CENSORED).union(
    names.word_set("s c susp suspended suspension suspend censored censor survived survivor"),
    names.word_set("ok pass passed unfailed runout run-out intact"),
    ("not failed", "no failure", "run out"),
)
LEFT_CENSORED = names.word_set("left left-censored left_censored leftcensored lc") | {"left censored", "found failed"}
INTERVAL_CENSORED = names.word_set("interval interval-censored interval_censored intervalcensored ic") | {
    "interval censored"
}
SIDES = frozenset(("left", "right"))  # ambiguous: they are also the sides of a vehicle
YES = frozenset(("1", "yes", "y", "true", "t", "ja"))
NO = frozenset(("0", "no", "n", "false", "nein"))
WINDOW_START = names.word_set("start begin") | {"window start", "start of observation", "observation start"}
WINDOW_END = names.word_set("end") | {"window end", "end of observation", "observation end", "last observation"}
_PLANNED = r"\b(prevent\w*|pm|planned|scheduled|overhaul\w*|replace\w*|renew\w*|rebuil\w*|refurb\w*|change[- ]?out)\b"
_ROUTINE = r"\b(inspect\w*|lubric\w*|lube|greas\w*|clean\w*|calibrat\w*|check\w*|test\w*|monitor\w*|survey\w*)\b"
_UNPLANNED = r"\b(un|non|not)[- ]?(planned|scheduled)|fail|break|correct|emergency"


def is_routine(label: str) -> bool:
    """Whether a normalised label suggests work that renews nothing, such as an inspection."""
    return bool(re.search(_ROUTINE, label)) and not re.search(f"{_UNPLANNED}|overhaul|replace|renew", label)


def is_unplanned(label: str) -> bool:
    """Whether a normalised label suggests work that followed a failure."""
    return bool(re.search(_UNPLANNED, label)) and not re.search(r"\b(no|not|non|without)[- ]?(fail|break)", label)


def is_planned(label: str) -> bool:
    """Whether a normalised label suggests planned work that may fit a new part."""
    return bool(re.search(_PLANNED, label)) and not re.search(_UNPLANNED, label) and not is_routine(label)


def says_planned(name: str) -> bool:
    """Whether a column's heading, such as "preventive", shows that "yes" in it means planned work.

    The heading "replaced" does not, since failed parts are replaced too.
    """
    planned = names.resembles(name, "prevent", "schedul") or names.has(name, "pm planned overhaul")
    return planned and not names.has(name, "not non no") and not re.search(_UNPLANNED, " ".join(names.words(name)))


def keys_of(column: SheetColumn) -> set[str]:
    """A sample of a column's normalised labels, large enough to tell what kind of column it is."""
    has_many_labels = len(pc.unique(column.cells[:1000])) > 200
    return set(label_keys(column.cells[:1000] if has_many_labels else column.spellings[0][:200]).to_pylist()) - {""}


def _meaning_from_legend(name: str) -> bool | None:
    """Whether 1 means a failure, by a legend in the name such as "status (1 = failed, 0 = censored)". Else None."""
    word = r"([a-z][a-z -]*[a-z]|[a-z])"
    pairs = re.findall(rf"\b([01])\s*(?:[=:]|if )\s*{word}", name.casefold())
    pairs = pairs or [(code, text) for text, code in re.findall(rf"{word}\s*=\s*([01])\b", name.casefold())]
    for code, text in pairs:
        for label in (text, text.split()[0], text.split()[-1]):
            if label in FAILED | SURVIVED:
                return (label in FAILED) == (code == "1")
    return None


def yes_means_failure(name: str, *, named_only: bool = False) -> bool | None:
    """Whether 1 or "yes" means a failure in a column of this name. None if the name leaves it open.

    With `named_only`, the answer is also None unless the name itself mentions failure, survival or an event.
    """
    if (legend_meaning := _meaning_from_legend(name)) is not None:
        return legend_meaning
    if names.has(name, names.AMBIGUOUS_CENSORING_WORDS):
        return None
    negated = names.has(name, "not non")
    mentions_failure = names.has(name, (FAILED | names.FAILURE_WORDS) - {"f", "event"})
    if names.says_survival(name):
        return None if mentions_failure else negated
    if not mentions_failure and names.resembles(name, "censor"):
        return None
    if not mentions_failure and says_planned(name):
        return None if named_only else False
    negated = negated and not names.has(name, "planned scheduled")
    return None if named_only and not (mentions_failure or names.has(name, "event")) else not negated
