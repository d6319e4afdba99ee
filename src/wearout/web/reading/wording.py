"""The words of the questions and of their buttons."""

import re
from typing import Any

# Matches a clause that tells the user to set a key.
_REMEDY = re.compile(
    r"(?i)\bthe key \w|\b\w+ = |\bset [a-z]+(_\w+)?\b|\blist (it|them|each|the|any)\b|\bname (one|it|the|another)\b"
    r"|\bchanges? that\b|\bgive state|\b(names|lists) (a|the) (column|labels)\b|^remove one of"
)

BY_LEVEL = {"error": "This cannot be read yet", "warning": "Please check this", "assumption": "Is this right?"}
READINGS = "How is this file to be read?"
BY_CODE = {
    "orders-or-lifetimes": "What is one row of this file?",
    "keys-clash": "Two choices do not go together. Which should go?",
    "total-row": "Is this row a total?",
    "row-absent": "A row that was left out is not in this file",
    "no-sheets": "This file has no sheets",
    "rows-after-end": "Do the records now run for longer?",
    "mistyped-reading": "Is this reading mistyped?",
    "unrecorded-replacement": "Was this asset replaced?",
    "sudden-wear": "Is this sudden wear real?",
    "bad-cell": "A cell cannot be used",
    "nothing-selected": "No row meets the condition",
    "undated-rows": "Is each row one unit, of which some still run?",
    "follow-up-orders": "Are orders in quick succession one failure?",
    "mixed-jobs": "Do small jobs count as changes of the part?",
    "several-positions": "Does an asset have several of this part?",
    "silent-assets": "Have these assets left service?",
    "orders-stop-early": "Have these assets left service?",
    "orders-thin-out": "When does the export end?",
    "mixed-assets": "Do all assets have the same components?",
    "repeated-orders": "Were these orders exported twice?",
    "several-currencies": "The costs are in several currencies",
}
# By notice code: the question, then the button's words for each set of keys that the notice offers.
ALTERNATIVES = {
    "may-be-a-meter": ("Is this a meter, or the length of each life?", "A meter", "The length of each life"),
    "meter": (
        "Is this a meter?",
        "Yes; a repair makes it as new",
        "Yes; its age runs on",
        "No, the length of each life",
    ),
    "dated-tests": ("Are these the dates of tests?", "No, of the failures themselves"),
    "equal-bounds-at-the-end": ("Did the last units fail?", "Yes, they all failed"),
    "start-is-entry": ("What are the two ages?", "Ages from new", "A meter's readings at fitting and removal"),
    "found-by-test": ("Were the failures found by a test?", "No, they happened at that very age"),
    "tests-like-readouts": ("Are the same units read out again and again?", "Yes, the same units"),
    "earlier-lives": ("Does an asset hold one unit at a time?", "No, several"),
    "time-of-the-job": ("Is this really the length of a life?", "Yes, it is"),
    "totals-like-ages": ("Are these times in service, or ages?", "Each row's time in service", "Ages"),
    "failures-at-the-age": ("Are these the very ages of the failures?", "No, those of readouts"),
}
BY_KEY = {
    "time_unit": "What unit are the times in?",
    "sheet": "Which sheet holds the log?",
    "header_row": "Which row has the column names?",
    "day_first": "Which comes first in a date, the day or the month?",
    "decimal": "Which is the decimal mark?",
    "encoding": "Are the letters shown correctly?",
    "repair": "What state does a repair leave an asset in?",
    "register": "Are there assets that never failed?",
    "installed": "When were the assets new?",
    "observed_from": "From when is the log complete?",
    "observed_until": "When do the records end?",
    "merge_within": "When are two orders one event?",
    "before_installation": "What about orders from before the installation?",
    "unregistered": "What about assets that the register lacks?",
    "unselected_assets": "Do assets with no such order have this part?",
    "silent_assets": "Have the assets whose orders stop left service?",
    "misgrading": "Are grades sometimes misread?",
    "survivors_only": "Are assets that failed long ago missing from the file?",
}
WHICH_COLUMN = {
    "event": "Which column says whether it was a failure?",
    "suspensions": "Which column counts the units that did not fail?",
    "asset": "Which column names the asset?",
    "time": "Which column is the age?",
    "date": "Which column is the date?",
    "state": "Which column is the condition grade?",
    "installed": "Which column says when the asset was new?",
    "rebuilt": "Does a column say when an asset was rebuilt?",
}
NO_COLUMN = {"event": "None: every row is a failure", "asset": "None of them", "suspensions": "None: they all failed"}
ADD = {"register": "Add a register of assets", "renewals": "Add a file of planned changes"}
VALUES: dict[str, dict[Any, str]] = {
    "time_unit": {unit: unit for unit in ("hours", "days", "weeks", "months", "years", "cycles", "km", "miles")},
    "day_first": {True: "The day: 03/02 is in February", False: "The month: 03/02 is in March"},
    "decimal": {".": "The point: 1,450.5", ",": "The comma: 1.450,5"},
    "encoding": {
        "cp1252": "Western European",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "cp1253": "Greek",
        "cp1254": "Turkish",
        "cp932": "Japanese",
        "gb18030": "Chinese",
        "cp949": "Korean",
    },
    "repair": {
        "renew": "As good as new",
        "minimal": "As old as it was",
        "imperfect": "Somewhere between",
        "none": "No repair: each unit fails once",
    },
    "installed": {"first record": "Each at its first record"},
    "observed_from": {"first record": "From each asset's first record"},
    "observed_until": {"last record": "At each asset's last record"},
    "merge_within": {0: "Never: each is a failure"},
    "before_installation": {"skip": "Skip them: they are an earlier asset's", "keep": "Keep them: the date is wrong"},
    "unregistered": {"skip": "Skip them", "keep": "Count them"},
    "unselected_assets": {
        "keep": "Yes: they ran without a failure",
        "drop": "No: leave them out",
        "auto": "Only where chance explains it",
    },
    "silent_assets": {"end": "They have left service", "keep": "They are still in service"},
    "keep_all": {True: "Take every reading as it stands"},
    "misgrading": {True: "Yes, allow for that", False: "No"},
    "survivors_only": {True: "Yes, only survivors are listed", False: "No, all are listed"},
}


def without_remedies(text: str) -> str:
    """The text without its advice on setting keys, since a question has buttons for that. The first clause stays."""
    first, *rest = re.split(r"(?<=[.;:]) (?=(?:[^']*'[^']*')*[^']*$)", text.replace("'s ", "’s ").replace("'s,", "’s,"))
    clauses = [first]
    for clause in rest:
        if _REMEDY.search(clause) and not (len(clauses) == 1 and re.fullmatch(r".*\.\w+:", first)):
            clauses[-1] = clauses[-1].rstrip(".;:") + "."
        elif not (clauses[-1].endswith(".") and clause[:1].islower()):
            clauses.append(clause)
    return " ".join(clauses)
