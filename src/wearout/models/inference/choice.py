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

_MAX_REFITS = 8  # leave-one-out refits for each plain family; a richer family is slower, and gets 2
_PLAIN_FAMILIES_ONLY_NOTICE = Notice(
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
        # The left side is an upper bound on how much the total log score can still improve.
        if (gain.max() - 1) * units.sum() < 1e-3:
            break
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class _Candidates:
    """Fits each candidate family to the same observations."""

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
        """Fit the family to the whole log, or to the subset `rest` if given. `quickly` avoids NUTS where possible."""
        engine = QUICK if family.richer or self.spec.traits else "exact"
        sampling = replace(self.sampling, engine=engine) if quickly and self.is_small else self.sampling
        spec, rows = self.spec.model_copy(update={"family": family.name}), rest or self.observed
        return fit_family(spec, rows, self.time_unit, sampling, self.label, self.pool, priors_follow=self.observed)

    def _trials(self, lives: Lives, fewest_failures: int) -> list[FamilyTrials]:
        """A marginal likelihood estimator for each group that has at least `fewest_failures`."""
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
        """Choose one family for the pool from quick fits of each group alone. A pooled fit of every family is too slow.

        The exponential is left out: its single parameter would win in every small group, and the Weibull includes it.
        """
        default_family, *others = (family for family in PLAIN if not family.memoryless)
        lives = self.fitted(default_family)
        trials = self._trials(lives, 2)
        log_likelihoods = {
            family: sum(trial.rough(family).log_likelihood for trial in trials) for family in (default_family, *others)
        }
        best = max(others, key=log_likelihoods.__getitem__)
        return (
            {best.name: self.fitted(best)}
            if log_likelihoods[best] > log_likelihoods[default_family] + DECISIVE
            else {default_family.name: lives}
        )

    def richer(self, plain: Lives) -> tuple[dict[str, Lives], dict[str, Lives], list[Notice]]:
        """Fit the richer families. Returns those to be stacked, those only to be scored, and notices on exclusions."""
        stacked, scored_only, notices, contending_families = {}, {}, [], self.contenders(plain)
        for family in richer_families(self.observed):
            if family in contending_families:
                if _passed_checks(lives := self.fitted(family)):
                    stacked[family.name] = lives
                    continue
                text = f"The {family.name} family may fit this log better, but it could not be sampled reliably and "
                notices.append(Notice("family-left-out", "family", text + "has no weight. Try it with firmer priors."))
            if self.is_small and _passed_checks(lives := self.fitted(family, quickly=True)):
                scored_only[family.name] = lives
        if omitted := [family.name for family in richer_families(self.observed) if family not in contending_families]:
            text = f"By a quick fit, these do not earn their extra parameters, and get no weight: {', '.join(omitted)}."
            notices.append(Notice("families-without-weight", "family", text, "choice"))
        return stacked, scored_only, notices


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
    """Fit every candidate family and blend them by stacking. A pool gets one family for all of its groups."""
    if observed.shape == "totals":
        raise InputError(
            'family: totals of failures and exposure cannot tell families apart. Use family = "exponential".',
            code="totals-need-a-rate",
            key="family",
            options=["exponential"],
        )
    candidates = _Candidates(spec, observed, time_unit, sampling, label, pool)
    score_whole_assets = bool(spec.traits) or observed.size is not None
    rows, units = (scored_assets if score_whole_assets else scored_rows)(observed)
    stacked = candidates.one_family_for_pool() if pool else {family.name: candidates.fitted(family) for family in PLAIN}
    scored_only, notices, scored_observations = dict[str, Lives](), [_PLAIN_FAMILIES_ONLY_NOTICE], observed.take(rows)
    if pool:
        (name,) = stacked
        title = FAMILIES[name].title or name
        text = f"The groups are pooled under one family, the {title}, chosen by quick fits of each alone."
        notices = [Notice("one-family-for-the-pool", "family", text, "choice")]
    elif sampling.engine != "exact":
        richer, scored_only, notices = candidates.richer(stacked[PLAIN[0].name])
        stacked, scored_observations = (
            stacked | richer,
            scored_observations if score_whole_assets else spread_ties(observed).take(rows),
        )
    lives_by_family, scores_by_family = (
        {name: (stacked | scored_only)[name] for name in FAMILIES if name in stacked | scored_only},
        {},
    )
    for name, lives in lives_by_family.items():
        most_refits = (
            0 if score_whole_assets or pool or name in scored_only else 2 if FAMILIES[name].richer else _MAX_REFITS
        )
        scores_by_family[name] = scores(
            lives,
            observed,
            rows,
            scored_observations,
            partial(candidates.fitted, FAMILIES[name], quickly=True),
            most_refits,
        )

    weights = stacking_weights(np.array([scores_by_family[name].log_densities for name in stacked]), units)
    score_table = _family_scores(scores_by_family, dict(zip(stacked, weights.tolist(), strict=True)), units)
    notices += [
        Notice(
            "family-weight-uncertain",
            "family",
            f"The {family} family's weight is uncertain: {unreliable} of the rows cannot be left out of its fit "
            "reliably.",
        )
        for family, row in score_table.items()
        if (unreliable := row.high_pareto_k - row.refitted) and row.weight > 0.05 and len(score_table) > 1
    ]
    # Each draw is given a family, in the proportions of the stacking weights.
    levels = (sampling.rng(label, "families").permutation(sampling.draws) + 0.5) / sampling.draws
    positions = np.array([list(lives_by_family).index(name) for name in stacked])
    choice = positions[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)]
    warnings, notes = (
        tuple(notice for notice in notices if (notice.level == "warning") == is_warning) for is_warning in (True, False)
    )
    blends: Lives = {}
    for key, first_life in next(iter(lives_by_family.values())).items():
        assert first_life.fit is not None
        fit = Fit(
            data=FitData(first_life.fit.data.observations),
            criticism=Criticism(family_scores=score_table),
            warnings=warnings,
            notes=notes,
        )
        members = {family: lives[key] for family, lives in lives_by_family.items()}
        blends[key] = FittedBlend(
            AUTO,
            {},
            time_unit=time_unit,
            credible=sampling.credible,
            kijima=first_life.kijima,
            fit=fit,
            members=members,
            choice=choice,
        )
    return blends
