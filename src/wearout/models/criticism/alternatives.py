"""Whether another family explains a log so much better that the user must hear of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.families import BUILT_IN
from wearout.models.families.family import Family
from wearout.models.fitted import Alternative, Fitted, standardised_observations
from wearout.models.inference import evidence
from wearout.models.inference.evidence import DECISIVE, PLAIN, Trial, total
from wearout.models.inference.rounding import untied
from wearout.models.spec import AUTO, LifeSpec

_AFTER_A_FAILED_CHECK = 1.5  # the log Bayes factor that is then enough
_MATERIAL = 0.005  # of log likelihood for each failure; with very many, every family is measurably wrong


def _recorded(life: Fitted) -> Observations | None:
    """The log, if covariates will convert its ages."""
    observed = life.fit.data.observations if life.fit else None
    return observed if observed and observed.covariates else None


def better_family(spec: LifeSpec, life: Fitted, rng: Callable[..., np.random.Generator]) -> tuple[Family, float] | None:
    """The family, and the log of its Bayes factor. Families are compared under their default priors."""
    parts = list(life.modes.values()) or [life]
    logs = [standardised_observations(part, untied) for part in parts]
    usable = {index: log for index, log in enumerate(logs) if log and log.shape != "totals"}
    failures = sum(log.failures for log in usable.values())
    if len(usable) < len(logs) or failures < evidence.FEWEST_FAILURES:
        return None
    trials = [Trial(log, partial(rng, index), _recorded(parts[index])) for index, log in usable.items()]
    asked = PLAIN if spec.family == AUTO else [BUILT_IN[0] if spec.law.on_grid else spec.law]
    bar = max(_AFTER_A_FAILED_CHECK if life.fails_its_check else DECISIVE, _MATERIAL * failures)
    if not life.fails_its_check:
        own = max(total(trials, family, careful=False).log for family in asked)
        quick = (total(trials, family, careful=False).log for family in trials[0].richer if family not in asked)
        if not max(quick, default=-np.inf) > own + bar - evidence.ROUGH_ERROR:
            return None
    best = max([*PLAIN, *evidence.contenders(trials)], key=lambda family: total(trials, family).log)
    ours, theirs = max(total(trials, family) for family in asked), total(trials, best)
    # A family that is only simpler is no cause for alarm.
    if theirs.log - ours.log > bar and theirs.log_likelihood - ours.log_likelihood > bar:
        return best, min(theirs.log - ours.log, 1e9)
    return None


def how_to_adopt(rival: Alternative) -> str:
    """As keys of a study."""
    said = " and ".join(f'{key} = "{value}"' for key, value in rival.keys.items())
    return f"set {said}" + f", and leave out {' and '.join(rival.dropped)}" * bool(rival.dropped)


def notice(life: Fitted, rival: Alternative) -> Notice:
    asked = "any plain one" if life.family == AUTO else "the one asked for" if life.modes else f"the {life.title}"
    return Notice(
        "second-opinion",
        "family",
        f"The {rival.keys['family']} family explains this log better than {asked}, whose figures are therefore in "
        f"doubt. To adopt it, {how_to_adopt(rival)}{', for this group alone' * rival.alone}.",
    )
