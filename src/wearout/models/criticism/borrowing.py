"""What to tell the user about borrowed knowledge: that the log contradicts it, or that there is no log to."""

import numpy as np

from wearout.core.notices import Notice
from wearout.models.borrowed_spec import DEFAULT_TRUST
from wearout.models.families.distribution import Distribution
from wearout.models.fitted import CONFLICT, Borrowing, Fitted
from wearout.models.inference.robust_mixture import posterior_weight

TOO_HOPEFUL = "source-too-hopeful"
_FAR_SHORTER = 0.5
_ALIKE = 1.4  # lives within this factor of each other are about as long
_FRACTIONS = {2: "half", 3: "a third", 4: "a quarter", 5: "a fifth", 6: "a sixth", 8: "an eighth", 10: "a tenth"}


def is_contradicted(borrowing: Borrowing) -> bool:
    """Whether the log speaks against the source. A trust of 1 fixes the weight, so the usual trust is tried too."""
    if borrowing.log_bayes_factor is None or borrowing.log_bayes_factor >= 0 or borrowing.trust == 0:
        return False
    return min(borrowing.weight, posterior_weight(DEFAULT_TRUST, borrowing.log_bayes_factor)) < CONFLICT


def times_as_long(ratio: float) -> str:
    """A ratio of lives in words, such as "a fifth as long" or "3 times as long"."""
    if ratio >= 1:
        return "twice as long" if 1.75 <= ratio < 2.5 else f"{float(f'{ratio:.2g}'):,g} times as long"
    nearest = min(_FRACTIONS, key=lambda denominator: abs(np.log(ratio * denominator)))
    if abs(np.log(ratio * nearest)) < 0.16:
        return f"{_FRACTIONS[nearest]} as long"
    return f"{float(f'{100 * ratio:.2g}'):g}% as long"


def _median_ages(life: Distribution, shares: list[float]) -> np.ndarray:
    return np.asarray(np.median(life.age_at(-np.log1p(-np.array(shares))), axis=0))


def _ages_here_and_there(life: Fitted, borrowing: Borrowing, source: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """An early age and a typical one among those that the log shows, by the log alone and by the source."""
    share = float(np.clip(life.totals.failures / max(life.totals.units, 1), 0.01, 0.5))
    return _median_ages(borrowing.log_alone or life, [share / 4, share]), _median_ages(source, [share / 4, share])


def _difference(life: Fitted, borrowing: Borrowing) -> str:
    """How the lives here differ from the source's, at the ages that the log shows."""
    if borrowing.source_life is None:
        return "parts here age in another way"
    here, there = _ages_here_and_there(life, borrowing, borrowing.source_life)
    ratio = here[1] / there[1]
    if not np.isfinite(np.log(ratio)):
        return "parts here age in another way"
    if not life.totals.failures:
        return "parts here have lasted far longer"
    if max(ratio, 1 / ratio) > _ALIKE or life.memoryless:
        return f"lives here are about {times_as_long(ratio)}"
    scatter = "more" if here[0] / here[1] < there[0] / there[1] else "less"
    return f"lives here are about as long, but {scatter} scattered"


def _source_name(borrowing: Borrowing) -> str:
    return f"the library {borrowing.origin}" if borrowing.key == "library" else borrowing.origin


def _conflict_warning(life: Fitted, borrowing: Borrowing) -> Notice:
    if borrowing.is_set_aside:
        outcome = "The result therefore rests almost wholly on your log."
    else:
        outcome = f"At this trust the result follows the source all the same: set trust = {DEFAULT_TRUST}."
    return Notice(
        "prior-conflict",
        borrowing.key if borrowing.is_set_aside else "trust",
        f"Your log contradicts {_source_name(borrowing)}: {_difference(life, borrowing)}. {outcome} Check that both "
        "are of the same part, and in the units that they say.",
    )


def _too_hopeful_warning(life: Fitted, borrowing: Borrowing) -> list[Notice]:
    """A few failures cannot refute a source with far longer lives, and advice that follows it acts too late."""
    leans_against = (borrowing.log_bayes_factor or 0) < 0
    if not (leans_against and life.totals.failures and borrowing.source_life):
        return []
    here, there = _ages_here_and_there(life, borrowing, borrowing.source_life)
    if not 0 < (ratio := here[1] / there[1]) < _FAR_SHORTER:
        return []
    text = (
        f"Your log leans against {_source_name(borrowing)}: lives here look about {times_as_long(ratio)}, on too few "
        "failures to be sure. The result may be too hopeful. Unless you know that the parts are alike, follow the "
        "result without borrowing."
    )
    return [Notice(TOO_HOPEFUL, borrowing.key, text)]


def _known_value_warning(borrowing: Borrowing) -> Notice:
    return Notice(
        "known-value",
        borrowing.key,
        f"{borrowing.origin} gives {' and '.join(borrowing.known)} with no range, which is taken as known exactly: the "
        "log can only accept or reject it, and the ranges here may be too narrow. If it is an estimate, give a range "
        'there, as "between … and …, 90% sure".',
    )


def borrowing_warnings(life: Fitted) -> list[Notice]:
    if life.fit is None or (borrowing := life.fit.borrowing) is None:
        return []
    if is_contradicted(borrowing):
        return [_conflict_warning(life, borrowing)]
    if borrowing.had_log and borrowing.is_set_aside:
        return []
    if borrowing.had_log:
        return _too_hopeful_warning(life, borrowing) + ([_known_value_warning(borrowing)] if borrowing.known else [])
    text = f"There is no log, so this rests on borrowed knowledge alone: {borrowing.source}."
    if borrowing.trust < 1:
        text += (
            f" The ranges and the advice allow a chance of {100 * (1 - borrowing.trust):.3g}% that it does not apply "
            "here. To take it as it stands, set trust = 1."
        )
    return [Notice("borrowed-alone", "trust", text)]
