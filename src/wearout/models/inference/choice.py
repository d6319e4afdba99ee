"""family = "auto": each family is scored by leave-one-out prediction, and they are averaged by stacking."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearout.core.errors import InputError
from wearout.core.notices import Notice
from wearout.core.summary import Array
from wearout.data.observations import Observations
from wearout.models.description import failed_checks
from wearout.models.families import FAMILIES
from wearout.models.families.family import Family
from wearout.models.fitted import Criticism, FamilyScore, Fit, FitData, FittedBlend, standardised_observations
from wearout.models.inference.evidence import (
    DECISIVE,
    FEWEST_FAILURES,
    PLAIN,
    FamilyTrials,
    contenders,
    richer_families,
)
from wearout.models.inference.one_family import Lives, fit_family
from wearout.models.inference.rounding import spread_ties
from wearout.models.inference.scores import LeaveOneOutScores, differences_from_best, scored_assets, scored_rows, scores
from wearout.models.posterior import QUICK, Sampling
from wearout.models.spec import AUTO, LifeSpec

_MAX_REFITS = 8  # for each family; two for a richer one, whose fits take longer
_ONLY_PLAIN = Notice(
    "plain-families-only",
    "engine",
    f"The exact engine weighs {len(PLAIN)} plain families. To weigh mixtures, early failures and a failure-free period "
    'too, use engine = "pymc".',
    "assumption",
)


def stacking_weights(log_densities: Array, units: Array) -> Array:
    """The weights of the families that best predict the assets left out. `log_densities` is shaped (families, rows)."""
    densities = np.exp(log_densities - log_densities.max(axis=0))
    weights = np.full(len(densities), 1 / len(densities))
    for _ in range(20_000):
        gain = (densities * (units / np.einsum("f,fr->r", weights, densities))).sum(axis=1) / units.sum()
        weights = weights * gain
        # This bounds how far the total log score still is from its best.
        if (gain.max() - 1) * units.sum() < 1e-3:
            break
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Fits of any candidate family to one log."""

    spec: LifeSpec
    observed: Observations
    time_unit: str
    sampling: Sampling
    label: str
    pool: list[str] | None

    @property
    def is_small(self) -> bool:
        """Whether a family can be fitted without NUTS."""
        return not (self.pool or self.observed.covariates)

    def fitted(self, family: Family, rest: Observations | None = None, *, quickly: bool = False) -> Lives:
        """The family's lives, fitted to the log or only to its `rest`. A quick fit avoids NUTS where it can."""
        engine = QUICK if family.richer or self.spec.traits else "exact"
        sampling = replace(self.sampling, engine=engine) if quickly and self.is_small else self.sampling
        spec, rows = self.spec.model_copy(update={"family": family.name}), rest or self.observed
        return fit_family(spec, rows, self.time_unit, sampling, self.label, self.pool, priors_follow=self.observed)

    def _trials(self, lives: Lives, fewest_failures: int) -> list[FamilyTrials]:
        by_group = {
            key: observed for key, life in lives.items() if (observed := standardised_observations(life, spread_ties))
        }
        return [
            FamilyTrials(observed, partial(self.sampling.rng, self.label, key, "trial"))
            for key, observed in by_group.items()
            if observed.failures >= fewest_failures
        ]

    def contenders(self, lives: Lives) -> list[Family]:
        return [family for trial in self._trials(lives, FEWEST_FAILURES) for family in contenders([trial])]

    def one_family_for_pool(self) -> dict[str, Lives]:
        """One family, chosen by quick fits of each group alone, since a pool of each would take far too long.

        The exponential is left out: its single parameter would win in every small group, and the Weibull includes it.
        """
        usual, *others = (family for family in PLAIN if not family.memoryless)
        lives = self.fitted(usual)
        trials = self._trials(lives, 2)
        log_likelihoods = {
            family: sum(trial.rough(family).log_likelihood for trial in trials) for family in (usual, *others)
        }
        best = max(others, key=log_likelihoods.__getitem__)
        return (
            {best.name: self.fitted(best)}
            if log_likelihoods[best] > log_likelihoods[usual] + DECISIVE
            else {usual.name: lives}
        )

    def richer(self, plain: Lives) -> tuple[dict[str, Lives], dict[str, Lives], list[Notice]]:
        """The richer families that take part in the stacking, those that are only scored, and notices on the rest."""
        stacked, listed, notices, contending = {}, {}, [], self.contenders(plain)
        for family in richer_families(self.observed):
            if family in contending:
                if _passed_checks(lives := self.fitted(family)):
                    stacked[family.name] = lives
                    continue
                text = f"The {family.name} family may fit this log better, but it could not be sampled reliably and "
                notices.append(Notice("family-left-out", "family", text + "has no weight. Try it with firmer priors."))
            if self.is_small and _passed_checks(lives := self.fitted(family, quickly=True)):
                listed[family.name] = lives
        if rest := [family.name for family in richer_families(self.observed) if family not in contending]:
            text = f"By a quick fit, these do not earn their extra parameters, and get no weight: {', '.join(rest)}."
            notices.append(Notice("families-without-weight", "family", text, "choice"))
        return stacked, listed, notices


def _passed_checks(lives: Lives) -> bool:
    return not failed_checks(next(iter(lives.values())))


def _family_scores(
    by_family: dict[str, LeaveOneOutScores], weights: dict[str, float], units: Array
) -> dict[str, FamilyScore]:
    return {
        family: FamilyScore(*by_family[family][1:], weights.get(family, 0.0), *totals, family in weights)
        for family, totals in differences_from_best(by_family, units).items()
    }


def fit_auto(
    spec: LifeSpec,
    observed: Observations,
    time_unit: str,
    sampling: Sampling,
    label: str,
    pool: list[str] | None = None,
) -> Lives:
    """As `fit_family`, with every candidate family. A pool has one family for all of its groups."""
    if observed.shape == "totals":
        raise InputError(
            'family: totals of failures and exposure cannot tell families apart. Use family = "exponential".',
            code="totals-need-a-rate",
            key="family",
            options=["exponential"],
        )
    candidates = _Candidates(spec, observed, time_unit, sampling, label, pool)
    linked = bool(spec.traits) or observed.size is not None
    rows, units = (scored_assets if linked else scored_rows)(observed)
    stacked = candidates.one_family_for_pool() if pool else {family.name: candidates.fitted(family) for family in PLAIN}
    listed, notices, scored = dict[str, Lives](), [_ONLY_PLAIN], observed.take(rows)
    if pool:
        (name,) = stacked
        title = FAMILIES[name].title or name
        text = f"The groups are pooled under one family, the {title}, chosen by quick fits of each alone."
        notices = [Notice("one-family-for-the-pool", "family", text, "choice")]
    elif sampling.engine != "exact":
        richer, listed, notices = candidates.richer(stacked[PLAIN[0].name])
        stacked, scored = stacked | richer, scored if linked else spread_ties(observed).take(rows)
    fitted, by_family = {name: (stacked | listed)[name] for name in FAMILIES if name in stacked | listed}, {}
    for name, lives in fitted.items():
        most_refits = 0 if linked or pool or name in listed else 2 if FAMILIES[name].richer else _MAX_REFITS
        by_family[name] = scores(
            lives, observed, rows, scored, partial(candidates.fitted, FAMILIES[name], quickly=True), most_refits
        )

    weights = stacking_weights(np.array([by_family[name].log_densities for name in stacked]), units)
    table = _family_scores(by_family, dict(zip(stacked, weights.tolist(), strict=True)), units)
    notices += [
        Notice(
            "family-weight-uncertain",
            "family",
            f"The {family} family's weight is uncertain: {unreliable} of the rows cannot be left out of its fit "
            "reliably.",
        )
        for family, row in table.items()
        if (unreliable := row.high_pareto_k - row.refitted) and row.weight > 0.05 and len(table) > 1
    ]
    # Each draw is given a family, in the proportions of the stacking weights.
    levels = (sampling.rng(label, "families").permutation(sampling.draws) + 0.5) / sampling.draws
    positions = np.array([list(fitted).index(name) for name in stacked])
    choice = positions[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)]
    warnings, notes = (
        tuple(notice for notice in notices if (notice.level == "warning") == is_warning) for is_warning in (True, False)
    )
    blends: Lives = {}
    for key, first in next(iter(fitted.values())).items():
        assert first.fit is not None
        fit = Fit(
            data=FitData(first.fit.data.observations),
            criticism=Criticism(family_scores=table),
            warnings=warnings,
            notes=notes,
        )
        members = {family: lives[key] for family, lives in fitted.items()}
        blends[key] = FittedBlend(
            AUTO,
            {},
            time_unit=time_unit,
            credible=sampling.credible,
            kijima=first.kijima,
            fit=fit,
            members=members,
            choice=choice,
        )
    return blends
