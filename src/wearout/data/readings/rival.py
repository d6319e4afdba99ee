"""A rival reading of a file, and the scale on which the evidence for it is scored."""

from dataclasses import dataclass
from typing import Any

KeyChanges = dict[str, Any]  # such as "count" or "register.installed"; None removes a key

# Thresholds for a rival reading's score. Each clue in a column's values or heading adds or subtracts a few points.
POSSIBLE = 1.0  # worth a warning
LIKELY = 3.0  # adopted, with a warning, if the headings gave no reading
LIKELIER = 4.0  # likelier than the present reading, so the user is asked
CLEAR = 6.0  # adopted without asking
MIN_LEAD = 2.0  # a rival must beat the runner-up by this much to be adopted


@dataclass(frozen=True)
class RivalReading:
    """Another way to interpret a file, given as the study settings that would select it."""

    keys: KeyChanges
    meaning: str  # a clause to follow "if", such as "'n' is the number of units in each row"
    score: float
    column: str
    ruled_out_by: KeyChanges | None = None  # the keys that rule it out, if ignoring its column does not
    code: str = "unused-column"
    remedy: str = ""  # what to do, in words, if the user must supply the value of its one key
