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
from wearout.models.inference.evidence import DECISIVE, FEWEST_FAILURES, PLAIN, Trial, contenders, richer_families
from wearout.models.inference.one_family import Lives, fit_family
from wearout.models.inference.rounding import untied
from wearout.models.inference.scores import Scores, behind_the_best, scored_assets, scored_rows, scores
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
    """The mixture of families, shaped (families, rows), that best predicts the units left out."""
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
        engine = QUICK if family.richer or self.spec.traits else "exact"
        sampling = replace(self.sampling, engine=engine) if quickly and self.is_small else self.sampling
        spec, rows = self.spec.model_copy(update={"family": family.name}), rest or self.observed
        return fit_family(spec, rows, self.time_unit, sampling, self.label, self.pool, priors_follow=self.observed)

    def _trials(self, lives: Lives, fewest_failures: int) -> list[Trial]:
        logs = {key: log for key, life in lives.items() if (log := standardised_observations(life, untied))}
        return [
            Trial(log, partial(self.sampling.rng, self.label, key, "trial"))
            for key, log in logs.items()
            if log.failures >= fewest_failures
        ]

    def contenders(self, lives: Lives) -> list[Family]:
        return [family for trial in self._trials(lives, FEWEST_FAILURES) for family in contenders([trial])]

    def for_the_pool(self) -> dict[str, Lives]:
        """One family, chosen by quick fits of each group alone, since a pool of each would take far too long.

        The exponential is left out: its single parameter would win in every small group, and the Weibull includes it.
        """
        usual, *others = (family for family in PLAIN if not family.memoryless)
        lives = self.fitted(usual)
        trials = self._trials(lives, 2)
        fit = {each: sum(trial.rough(each).log_likelihood for trial in trials) for each in (usual, *others)}
        best = max(others, key=fit.__getitem__)
        return {best.name: self.fitted(best)} if fit[best] > fit[usual] + DECISIVE else {usual.name: lives}

    def richer(self, plain: Lives) -> tuple[dict[str, Lives], dict[str, Lives], list[Notice]]:
        """The richer families that get a weight, those that are only scored, and what to say of the rest."""
        weighed, listed, notices, contending = {}, {}, [], self.contenders(plain)
        for family in richer_families(self.observed):
            if family in contending:
                if _sound(lives := self.fitted(family)):
                    weighed[family.name] = lives
                    continue
                text = f"The {family.name} family may fit this log better, but it could not be sampled reliably and "
                notices.append(Notice("family-left-out", "family", text + "has no weight. Try it with firmer priors."))
            if self.is_small and _sound(lives := self.fitted(family, quickly=True)):
                listed[family.name] = lives
        if rest := [each.name for each in richer_families(self.observed) if each not in contending]:
            text = f"By a quick fit, these do not earn their extra parameters, and get no weight: {', '.join(rest)}."
            notices.append(Notice("families-without-weight", "family", text, "choice"))
        return weighed, listed, notices


def _sound(lives: Lives) -> bool:
    return not failed_checks(next(iter(lives.values())))


def _table(found: dict[str, Scores], weights: dict[str, float], units: Array) -> dict[str, FamilyScore]:
    return {
        family: FamilyScore(*found[family][1:], weights.get(family, 0.0), *totals, family in weights)
        for family, totals in behind_the_best(found, units).items()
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
    candidates, linked = (
        _Candidates(spec, observed, time_unit, sampling, label, pool),
        bool(spec.traits) or observed.size is not None,
    )
    rows, units = (scored_assets if linked else scored_rows)(observed)
    weighed = candidates.for_the_pool() if pool else {family.name: candidates.fitted(family) for family in PLAIN}
    listed, notices, scored = dict[str, Lives](), [_ONLY_PLAIN], observed.take(rows)
    if pool:
        (name,) = weighed
        title = FAMILIES[name].title or name
        text = f"The groups are pooled under one family, the {title}, chosen by quick fits of each alone."
        notices = [Notice("one-family-for-the-pool", "family", text, "choice")]
    elif sampling.engine != "exact":
        more, listed, notices = candidates.richer(weighed[PLAIN[0].name])
        weighed, scored = weighed | more, scored if linked else untied(observed).take(rows)
    fitted, found = {name: (weighed | listed)[name] for name in FAMILIES if name in weighed | listed}, {}
    for name, lives in fitted.items():
        most = 0 if linked or pool or name in listed else 2 if FAMILIES[name].richer else _MAX_REFITS
        found[name] = scores(
            lives, observed, rows, scored, partial(candidates.fitted, FAMILIES[name], quickly=True), most
        )

    weights = stacking_weights(np.array([found[name].log_densities for name in weighed]), units)
    table = _table(found, dict(zip(weighed, weights.tolist(), strict=True)), units)
    notices += [
        Notice(
            "family-weight-uncertain",
            "family",
            f"The {family} family's weight is uncertain: {left} of the rows cannot be left out of its fit reliably.",
        )
        for family, row in table.items()
        if (left := row.high_pareto_k - row.refitted) and row.weight > 0.05 and len(table) > 1
    ]
    levels = (sampling.rng(label, "families").permutation(sampling.draws) + 0.5) / sampling.draws
    places = np.array([list(fitted).index(name) for name in weighed])
    choice = places[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(weights) - 1)]
    warnings, notes = (tuple(each for each in notices if (each.level == "warning") == own) for own in (True, False))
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
