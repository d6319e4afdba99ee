"""How well each family explains a log: its marginal likelihood under its default priors, from quick fits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearout.core.errors import InputError
from wearout.data.observations import Observations
from wearout.models.families import BUILT_IN
from wearout.models.families.family import Family
from wearout.models.inference import importance
from wearout.models.inference.bounded import first_failures
from wearout.models.inference.compression import compressions
from wearout.models.inference.formulation import time_scales
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.peaks import peaks
from wearout.models.inference.problem import Problem
from wearout.models.inference.rounding import fails_in_its_first_step, spread_ties
from wearout.models.inference.space import ParameterSpace
from wearout.models.priors.distributions import Prior, default_priors

PLAIN = tuple(family for family in BUILT_IN if family.in_auto and not family.richer)
# The logarithm of a Bayes factor of 20. By Markov's inequality, a true family loses by that much under 5% of the time.
DECISIVE = 3.0
FEWEST_FAILURES = 4  # with fewer, one family cannot be told from another
ROUGH_ERROR = 2.0  # how far Laplace's log marginal likelihood may fall below the importance sampling one


class MarginalLikelihood(NamedTuple):
    log_value: float  # the logarithm of the marginal likelihood
    log_likelihood: float  # at the posterior's peak


def richer_families(observed: Observations, recorded: Observations | None = None) -> list[Family]:
    """The richer families that make sense for this log. If its ages were converted, `recorded` has the originals."""
    families = [
        family for family in BUILT_IN if family.richer and not (family.of_populations and observed.repaired_in_place)
    ]
    # Orders of one day are one event, so a log of dates would always show a failure-free day.
    as_recorded = recorded or observed
    no_onset = observed.repair == "imperfect" or fails_in_its_first_step(as_recorded) or as_recorded.starts_at_merging
    return [family for family in families if not (family.onset and no_onset)]


class FamilyTrials:
    """Estimates any family's marginal likelihood (evidence) for one log, ignoring groups and covariates."""

    def __init__(
        self, observed: Observations, rng: Callable[[str], np.random.Generator], recorded: Observations | None = None
    ) -> None:
        self.richer, self._rng = richer_families(observed, recorded), rng
        observed = spread_ties(replace(observed, covariates={}, group=None))
        terms = Terms.of(observed)
        self._scales, self._first = time_scales(observed), first_failures(terms, np.zeros(1, np.int64))
        self._terms = next(compressions(terms, sharp_start=True, beyond=300))
        self._rough: dict[Family, MarginalLikelihood] = {}
        self._careful: dict[Family, MarginalLikelihood] = {}

    def _space(self, family: Family) -> ParameterSpace:
        priors: dict[str, float | Prior] = {**default_priors(family.parameters, self._scales, proper=True)}
        guess = {parameter.name: parameter.guess(self._scales.of(parameter)) for parameter in family.parameters}
        return ParameterSpace(Problem(family.name, priors, self._terms, guess, first_failures=self._first))

    def _estimate(self, family: Family, rng: np.random.Generator | None) -> MarginalLikelihood:
        space = self._space(family)
        try:
            modes = peaks(space, rng)
        except InputError:
            return MarginalLikelihood(-np.inf, -np.inf)
        log_likelihood = float(space.problem.log_likelihood(space.values(modes[0].point[None]))[0])
        if rng is None:
            return MarginalLikelihood(modes[0].log_mass, log_likelihood)
        sample = importance.weighted_sample(space, importance.adapted_proposal(space, modes, rng), 1000, rng)
        return MarginalLikelihood(sample.log_evidence, log_likelihood)

    def rough(self, family: Family) -> MarginalLikelihood:
        """The evidence by Laplace's approximation after a brief search, which takes milliseconds."""
        if family not in self._rough:
            self._rough[family] = self._estimate(family, None)
        return self._rough[family]

    def careful(self, family: Family) -> MarginalLikelihood:
        """The evidence by importance sampling after a full search for peaks. A plain family gets Laplace's estimate."""
        if family.richer and family not in self._careful:
            self._careful[family] = self._estimate(family, self._rng(family.name))
        return self._careful[family] if family.richer else self.rough(family)


def joint_evidence(trials: Sequence[FamilyTrials], family: Family, *, careful: bool = True) -> MarginalLikelihood:
    """The combined marginal likelihood of one family over independent logs, such as those of failure modes."""
    by_trial = [trial.careful(family) if careful else trial.rough(family) for trial in trials]
    return MarginalLikelihood(*np.sum(by_trial, axis=0).tolist())


def contenders(trials: Sequence[FamilyTrials]) -> list[Family]:
    """The richer families that explain the logs better than any plain one does.

    That some assets never fail is a strong claim, which few logs can refute, so it takes decisive evidence.
    """
    best = max(joint_evidence(trials, family).log_value for family in PLAIN)
    thresholds = {family: best + (0 if family.always_fails else DECISIVE) for family in trials[0].richer}
    return [
        family
        for family, threshold in thresholds.items()
        if joint_evidence(trials, family, careful=False).log_value > threshold - ROUGH_ERROR
        and joint_evidence(trials, family).log_value > threshold
    ]
