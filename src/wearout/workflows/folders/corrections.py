"""The corrections that change what an earlier release reported. A manifest says how many its report already has."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Correction(NamedTuple):
    touches: str  # a pattern for the differences that it explains
    text: str


# Only ever add at the end.
CORRECTIONS = (
    Correction(
        r"log\.(shape|units|failures|exposure|columns)|\.data\.(units|failures|exposure)|no longer runs",
        "Columns of counts, statuses, start ages, meters and windows are now read, and error cells are refused.",
    ),
    Correction(
        r"\bdue\b|log\.(skipped|rows)|Still running",
        "The due list now counts units of age 0, leaves out an asset's earlier lives, and wears each unit under its "
        "own covariates.",
    ),
    Correction(
        r"(?i)predictive check|criticism|misfit",
        "The predictive check now compares binned and rounded ages in the log's own bins.",
    ),
    Correction(
        r"comparison|each_family|famil(y|ies)|wears out",
        'Under PyMC, family = "auto" now also weighs mixtures, early failures and a failure-free period. A life that '
        "does not fit its log no longer quotes chances.",
    ),
    Correction(
        r"renewal",
        "Renewal policies are now chosen and costed on the stays themselves. Matrices by age, the earlier default, "
        'hold only for assets that are left alone; matrices = "exact" gives their figures.',
    ),
    Correction(
        r"proof.test",
        "For ageing valves, common_cause is now a share of the working valves' hazard, which a repair resets. Over a "
        "service life the common fault used to go on ageing, and PFD was too high.",
    ),
    Correction(
        r"(?i)chance|probability|confidence",
        "Totals whose rows do not share one failure rate are now warned of, and no chance is quoted from them.",
    ),
    Correction(
        r"log\.(shape|layout|units|failures|exposure|columns|skipped|rows)|\.data\.(units|failures|exposure)|no longer",
        "Columns are now read by their values too. Dates such as 1900-01-01 are no dates, half-swapped dates are "
        "mended, and rounded asset numbers are refused.",
    ),
    Correction(
        r"(?i)proof.test|\bSIL\b",
        "An ageing channel with partial tests, diagnostics or uncovered faults is now followed age by age. Its PFD "
        'was too low. A SIL\'s probability now includes the better bands, as "or better".',
    ),
    Correction(
        r"\bdue\b|(?i:spares)",
        "The due list now simulates every running unit. Above 1,000 it took an even sample, which could miss them.",
    ),
    Correction(
        r"replacement|forecast|restoration|new_group",
        "A log of repairs in place now sets the default policy, repairs before observed_from set virtual ages, and a "
        "mean that a few wild draws would decide does without them.",
    ),
    Correction(
        r"comparison|each_family|groups|diagnostics",
        'With pooling, family = "auto" now chooses one family and pools that. A group whose covariate never varies has '
        "a result, and a fleet's headline goes by each group's better family.",
    ),
    Correction(
        r"(?i)spares|repairs.to.allow",
        "A repair in place takes no spare, in a forecast as in a due list. repairs_to_allow_for has that figure.",
    ),
    Correction(
        r"log\.(units|exposure|skipped|rows)|\.data\.(units|exposure)|\.running|Still running",
        "An asset whose orders stop long before the log does now ends at its last order, unless the study gives an "
        'end. silent_assets = "keep" gives the earlier figures.',
    ),
    Correction(
        r"(?i)forecast|backtest|failures to expect|periods",
        "Where a dated log's years scatter more than chance allows, a forecast's ranges, its spares and its backtest "
        "now allow for that. They were too narrow.",
    ),
)


def later_corrections(differences: Iterable[str], already_made: int) -> list[str]:
    """A line for each correction that explains these differences, among those that the report is too old for."""
    text = " ".join(differences)
    return [
        f"A later correction changes this: {correction.text}"
        for correction in CORRECTIONS[already_made:]
        if re.search(correction.touches, text)
    ]
