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
from wearout.models.inference.compression import compressions
from wearout.models.inference.cut import first_failures
from wearout.models.inference.formulation import time_scales
from wearout.models.inference.likelihood import Terms
from wearout.models.inference.peaks import peaks
from wearout.models.inference.problem import Problem
from wearout.models.inference.rounding import fails_in_its_first_step, untied
from wearout.models.inference.space import Space
from wearout.models.priors.distributions import Prior, default_priors

PLAIN = tuple(family for family in BUILT_IN if family.in_auto and not family.richer)
# The log of a Bayes factor of 20. By Markov's inequality, a true family is beaten by that much in under 1 log in 20.
DECISIVE = 3.0
FEWEST_FAILURES = 4  # with fewer, one family cannot be told from another
ROUGH_ERROR = 2.0  # by how much a rough figure may fall short of a careful one


class Evidence(NamedTuple):
    log: float
    log_likelihood: float  # at the posterior's peak


def richer_families(observed: Observations, recorded: Observations | None = None) -> list[Family]:
    """Those that have a meaning for this log. If its ages were converted, `recorded` has them as they were."""
    found = [each for each in BUILT_IN if each.richer and not (each.of_populations and observed.repaired_in_place)]
    # Orders of one day are one event, so a log of dates would always show a failure-free day.
    log = recorded or observed
    no_onset = observed.repair == "imperfect" or fails_in_its_first_step(log) or log.starts_at_merging
    return [each for each in found if not (each.onset and no_onset)]


class Trial:
    """Families tried on one log, whose ages stand for one group under one set of conditions."""

    def __init__(
        self, observed: Observations, rng: Callable[[str], np.random.Generator], recorded: Observations | None = None
    ) -> None:
        self.richer, self._rng = richer_families(observed, recorded), rng
        observed = untied(replace(observed, covariates={}, group=None))
        terms = Terms.of(observed)
        self._scales, self._first = time_scales(observed), first_failures(terms, np.zeros(1, np.int64))
        self._terms = next(compressions(terms, sharp_start=True, beyond=300))
        self._rough: dict[Family, Evidence] = {}
        self._careful: dict[Family, Evidence] = {}

    def _space(self, family: Family) -> Space:
        priors: dict[str, float | Prior] = {**default_priors(family.parameters, self._scales, proper=True)}
        guess = {each.name: each.guess(self._scales.of(each)) for each in family.parameters}
        return Space(Problem(family.name, priors, self._terms, guess, first_failures=self._first))

    def _weighed(self, family: Family, rng: np.random.Generator | None) -> Evidence:
        space = self._space(family)
        try:
            found = peaks(space, rng)
        except InputError:
            return Evidence(-np.inf, -np.inf)
        height = float(space.problem.log_likelihood(space.values(found[0].point[None]))[0])
        if rng is None:
            return Evidence(found[0].log_mass, height)
        weighted = importance.weighted(space, importance.adapted(space, found, rng), 1000, rng)
        return Evidence(weighted.log_evidence, height)

    def rough(self, family: Family) -> Evidence:
        """By Laplace's approximation after a brief search, which takes milliseconds."""
        if family not in self._rough:
            self._rough[family] = self._weighed(family, None)
        return self._rough[family]

    def careful(self, family: Family) -> Evidence:
        """By importance sampling after a full search. A plain family has one peak, and its rough figure serves."""
        if family.richer and family not in self._careful:
            self._careful[family] = self._weighed(family, self._rng(family.name))
        return self._careful[family] if family.richer else self.rough(family)


def total(trials: Sequence[Trial], family: Family, *, careful: bool = True) -> Evidence:
    """The evidence of independent logs, such as those of failure modes, that are all given one family."""
    each = [trial.careful(family) if careful else trial.rough(family) for trial in trials]
    return Evidence(*np.sum(each, axis=0).tolist())


def contenders(trials: Sequence[Trial]) -> list[Family]:
    """The richer families that explain the logs better than any plain one does.

    That some units never fail is a strong claim, which few logs can refute, so it takes decisive evidence.
    """
    best = max(total(trials, family).log for family in PLAIN)
    bars = {family: best + (0 if family.always_fails else DECISIVE) for family in trials[0].richer}
    return [
        family
        for family, bar in bars.items()
        if total(trials, family, careful=False).log > bar - ROUGH_ERROR and total(trials, family).log > bar
    ]
