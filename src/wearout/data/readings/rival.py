"""A rival reading of a file, and the scale on which its evidence is weighed."""

from dataclasses import dataclass
from typing import Any

Keys = dict[str, Any]  # of a file's table, such as "count" or "register.installed"; None removes one

# Weights of evidence against the present reading. Each sign in the values or the heading adds or takes away a few.
POSSIBLE = 1.0  # worth a warning
LIKELY = 3.0  # taken, with a warning, where the headings gave no reading
LIKELIER = 4.0  # than the present reading, so the file is not read without asking
CLEAR = 6.0  # taken
LEAD = 2.0  # by which a rival must be ahead of the next one to be taken


@dataclass(frozen=True)
class Rival:
    keys: Keys
    meaning: str  # follows "if", as in "'n' is the number of units in each row"
    weight: float
    column: str
    otherwise: Keys | None = None  # the keys that rule it out, if listing the column in ignore is not the way
    code: str = "unused-column"
    remedy: str = ""  # in words, where the user must supply the value of its one key
