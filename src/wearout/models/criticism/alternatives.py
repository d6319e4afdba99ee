"""Looks for a family that explains the log much better than the requested one, and warns of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wearout.core.notices import Notice
from wearout.data.observations import Observations
from wearout.models.families import BUILT_IN
from wearout.models.families.family import Family
from wearout.models.fitted import AlternativeFamily, Fitted, standardised_observations
from wearout.models.inference import evidence
from wearout.models.inference.evidence import DECISIVE, PLAIN, FamilyTrials, joint_evidence
from wearout.models.inference.rounding import spread_ties
from wearout.models.spec import AUTO, LifeSpec

_THRESHOLD_AFTER_FAILED_CHECK = 1.5  # the log Bayes factor that is enough once the predictive check has failed
_MATERIAL_GAIN = 0.005  # the least gain in log likelihood per failure, so that a huge log does not flag a trivial one


def _recorded_observations(life: Fitted) -> Observations | None:
    """The observations as recorded, if covariates will convert their ages."""
    observed = life.fit.data.observations if life.fit else None
    return observed if observed and observed.covariates else None


def better_family(spec: LifeSpec, life: Fitted, rng: Callable[..., np.random.Generator]) -> tuple[Family, float] | None:
    """A much better family and the logarithm of its Bayes factor, or None. Families have their default priors."""
    parts = list(life.modes.values()) or [life]
    by_mode = [standardised_observations(part, spread_ties) for part in parts]
    usable_by_mode = {
        index: observed for index, observed in enumerate(by_mode) if observed and observed.shape != "totals"
    }
    failures = sum(observed.failures for observed in usable_by_mode.values())
    if len(usable_by_mode) < len(by_mode) or failures < evidence.FEWEST_FAILURES:
        return None
    trials = [
        FamilyTrials(observed, partial(rng, index), _recorded_observations(parts[index]))
        for index, observed in usable_by_mode.items()
    ]
    requested_families = PLAIN if spec.family == AUTO else [BUILT_IN[0] if spec.law.on_grid else spec.law]
    threshold = max(_THRESHOLD_AFTER_FAILED_CHECK if life.fails_its_check else DECISIVE, _MATERIAL_GAIN * failures)
    if not life.fails_its_check:
        rough_requested_evidence = max(
            joint_evidence(trials, family, careful=False).log_value for family in requested_families
        )
        rough_richer_evidence = (
            joint_evidence(trials, family, careful=False).log_value
            for family in trials[0].richer
            if family not in requested_families
        )
        if (
            not max(rough_richer_evidence, default=-np.inf)
            > rough_requested_evidence + threshold - evidence.ROUGH_ERROR
        ):
            return None
    best = max([*PLAIN, *evidence.contenders(trials)], key=lambda family: joint_evidence(trials, family).log_value)
    requested_evidence, best_evidence = (
        max(joint_evidence(trials, family) for family in requested_families),
        joint_evidence(trials, best),
    )
    # It must fit better too: a family that wins only by having fewer parameters is no cause for a warning.
    if (
        best_evidence.log_value - requested_evidence.log_value > threshold
        and best_evidence.log_likelihood - requested_evidence.log_likelihood > threshold
    ):
        return best, min(best_evidence.log_value - requested_evidence.log_value, 1e9)
    return None


def _how_to_adopt(alternative: AlternativeFamily) -> str:
    """In words, how to edit the study so that it uses the alternative family."""
    keys = " and ".join(f'{key} = "{value}"' for key, value in alternative.keys.items())
    return f"set {keys}, and leave out {' and '.join(alternative.dropped)}" if alternative.dropped else f"set {keys}"


def alternative_warning(life: Fitted, alternative: AlternativeFamily) -> Notice:
    requested_family = (
        "any plain one" if life.family == AUTO else "the one asked for" if life.modes else f"the {life.title}"
    )
    scope = ", for this group alone" if alternative.alone else ""
    return Notice(
        "second-opinion",
        "family",
        f"The {alternative.keys['family']} family explains this log better than {requested_family}, whose figures are "
        f"therefore in doubt. To adopt it, {_how_to_adopt(alternative)}{scope}.",
    )
