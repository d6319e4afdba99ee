"""The result for one life or one group: its advice, its warnings and any second opinion."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, cast

from wearout.core.notices import Notice
from wearout.core.summary import plain
from wearout.decisions.advice import Advice
from wearout.models.assets.register import AssetsInService
from wearout.models.criticism.prior_influence import PRIOR_DRIVES, variants_of_stated_priors
from wearout.models.description import failed_checks
from wearout.models.families.composite import leaves
from wearout.models.inference.one_family import shared_draws
from wearout.reports.numbers import in_words
from wearout.reports.page import Headline
from wearout.workflows.key_paths import table_of_life, within
from wearout.workflows.life import Life
from wearout.workflows.registry import DECISIONS

if TYPE_CHECKING:
    from wearout.decisions.forecast.advice import Forecast
    from wearout.decisions.monitoring.advice import MonitoringAdvice
    from wearout.decisions.priorities.advice import Priorities
    from wearout.decisions.proof_test.advice import ProofTestAdvice
    from wearout.decisions.renewal.advice import RenewalAdvice
    from wearout.decisions.replacement.advice import ReplacementAdvice
    from wearout.decisions.spares.advice import SparesAdvice
    from wearout.decisions.standby.advice import StandbyAdvice
    from wearout.decisions.wear.advice import WearAdvice

_IN_THE_VERDICT = ("some-never-fail",)  # warnings that the second opinion's verdict already spells out
WITHOUT_BORROWING = "without borrowing"
DEPENDS_ON_PRIOR = "The advice depends on the prior."
_SENSITIVE = 0.25  # a relative move of the advice under another prior that deserves a warning


@dataclass(frozen=True)
class Variant:
    """Each decision's headline under another prior or family."""

    name: str
    headlines: dict[str, Headline]


class ByDecision:
    """Gives each decision's advice as an attribute, which is None if the study does not ask for it."""

    @property
    def _advice(self) -> Mapping[str, Advice]:
        raise NotImplementedError

    @property
    def replacement(self) -> "ReplacementAdvice | None":
        return cast("ReplacementAdvice | None", self._advice.get("replacement"))

    @property
    def proof_test(self) -> "ProofTestAdvice | None":
        return cast("ProofTestAdvice | None", self._advice.get("proof_test"))

    @property
    def standby(self) -> "StandbyAdvice | None":
        return cast("StandbyAdvice | None", self._advice.get("standby"))

    @property
    def renewal(self) -> "RenewalAdvice | None":
        return cast("RenewalAdvice | None", self._advice.get("renewal"))

    @property
    def forecast(self) -> "Forecast | None":
        return cast("Forecast | None", self._advice.get("forecast"))

    @property
    def spares(self) -> "SparesAdvice | None":
        return cast("SparesAdvice | None", self._advice.get("spares"))

    @property
    def priorities(self) -> "Priorities | None":
        return cast("Priorities | None", self._advice.get("priorities"))

    @property
    def wear(self) -> "WearAdvice | None":
        return cast("WearAdvice | None", self._advice.get("wear"))

    @property
    def monitoring(self) -> "MonitoringAdvice | None":
        return cast("MonitoringAdvice | None", self._advice.get("monitoring"))


@dataclass(frozen=True, eq=False, repr=False)
class SecondOpinion(ByDecision):
    """A `family` that explains the log much better than the one asked for, with its `life` and its advice."""

    family: str
    reason: Literal["failed-check", "better-fit"]
    log_bayes_factor: float
    flags: str  # those that adopt it
    life: Life
    advice: dict[str, Advice]
    refusals: tuple[Notice, ...]  # of decisions that cannot take this life

    @property
    def _advice(self) -> Mapping[str, Advice]:
        return self.advice

    def __repr__(self) -> str:
        return f"<SecondOpinion: {self.family}, {', '.join(map(repr, self.advice.values() or [self.life]))}>"

    @property
    def warnings(self) -> list[Notice]:
        """Its failed checks count only as warnings, since they do not affect the study's own numbers."""
        of_life = within("life", [*failed_checks(self.life), *self.refusals, *self.life.warnings])
        return [
            warning.changed(level="warning") for warning in dict.fromkeys([*of_life, *_advice_warnings(self.advice)])
        ]

    def to_dict(self) -> dict[str, Any]:
        record = {key: getattr(self, key) for key in ("family", "reason", "log_bayes_factor", "flags", "life")}
        stored: dict[str, Any] = plain(record | self.advice | {"warnings": self.warnings})
        return stored


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(ByDecision):
    """A life and the advice on it: `.life`, and each decision by its name, such as `.replacement`."""

    life: Life | None
    advice: dict[str, Advice] = field(default_factory=dict)
    own_lives: dict[str, Life] = field(default_factory=dict)
    priors: tuple[Variant, ...] = ()
    families: tuple[Variant, ...] = ()
    second_opinion: SecondOpinion | None = None
    without_borrowing: Variant | None = None
    other_inputs: tuple[Variant, ...] = ()  # with one cost, probability or time changed
    warns_of_stated_priors: bool = False  # as a report of an earlier release did, in place of a note
    # What the decisions were handed, with which `update` and `compare` ask them again.
    assets: AssetsInService = field(default_factory=AssetsInService)
    inputs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def _advice(self) -> Mapping[str, Advice]:
        return self.advice

    def __repr__(self) -> str:
        return f"<Outcome: {', '.join(map(repr, self.advice.values() or [self.life]))}>"

    @property
    def lives(self) -> dict[str, Life]:
        return ({"life": self.life} if self.life else {}) | self.own_lives

    @property
    def headlines(self) -> dict[str, Headline]:
        if not self.advice and self.life:
            return {"life": b10_headline(self.life)}
        return {name: advice.headline for name, advice in self.advice.items()}

    @property
    def figures(self) -> dict[str, Headline]:
        """Each decision's leading figures, under keys such as "monitoring.interval", and its headline."""
        figures: dict[str, Headline] = {}
        for key, headline in self.headlines.items():
            leading = DECISIONS[key].decision.leading_figures(self.advice[key]) if key in self.advice else {}
            figures |= {f"{key}.{name}": figure for name, figure in leading.items()} | {key: headline}
        return figures

    @property
    def failed_checks(self) -> list[Notice]:
        return self._notices_of_all_lives(failed_checks)

    @property
    def warnings(self) -> list[Notice]:
        of_lives = self._notices_of_all_lives(lambda life: life.warnings)
        warnings = dict.fromkeys(
            [*of_lives, *_advice_warnings(self.advice), *within("life", self._sensitivity_warnings())]
        )
        of_opinion = self.second_opinion.warnings if self.second_opinion else ()
        new = [warning for warning in of_opinion if warning not in warnings and warning.code not in _IN_THE_VERDICT]
        return [*warnings, *(warning.about("In the second opinion") for warning in new)]

    @property
    def notes(self) -> list[Notice]:
        """That priors which were stated on purpose matter, in one note for each life."""
        notes = self._notices_of_all_lives(
            lambda life: [note for note in (life.fit.notes if life.fit else ()) if note.code == PRIOR_DRIVES]
        )
        if move := next(iter(self._moves_under_other_priors(of_stated=True)), None):
            first = notes[0] if notes else Notice(PRIOR_DRIVES, None, "The stated prior matters.", "assumption")
            notes[:1] = [
                first.changed(text=f"{first} Another reasonable one ({move[0]}) changes the advice {move[1]}.")
            ]
        return notes

    def _changes_stated_prior(self, variant: Variant) -> bool:
        if self.life and variant.name in variants_of_stated_priors(self.life):
            return True
        # A variant of a decision's own life has that life's name before its own.
        _, of_own_life, name = variant.name.partition(": ")
        sampled = [life for life in self.own_lives.values() if life.size > 1]
        return bool(of_own_life and sampled) and all(name in variants_of_stated_priors(life) for life in sampled)

    def _moves_under_other_priors(self, *, of_stated: bool) -> list[tuple[str, str]]:
        """For each decision that another prior moves far: the variant that moves it most, and the move in words."""
        variants = [
            variant
            for variant in self.priors
            if of_stated == (self._changes_stated_prior(variant) and not self.warns_of_stated_priors)
        ]
        far_moves = []
        for name, stated in self.headlines.items() if self.advice else ():
            moves = {
                _relative_change(stated, variant.headlines[name]): variant
                for variant in variants
                if name in variant.headlines
            }
            if moves and max(moves) > _SENSITIVE:
                variant = moves[max(moves)]
                far_moves.append((variant.name, f"from {in_words(stated)} to {in_words(variant.headlines[name])}"))
        return far_moves

    def _notices_of_all_lives(self, notices_of: Callable[[Life], Sequence[Notice]]) -> list[Notice]:
        return [
            notice if label == "life" else notice.about(self.name_of(label) or label)
            for label, life in self.lives.items()
            for notice in within(table_of_life(label), notices_of(life))
        ]

    def name_of(self, label: str) -> str | None:
        """What a decision calls one of its own lives, if it has a name for it."""
        key = label.partition(".")[0]
        return DECISIONS[key].decision.own_life_name(self.advice[key], label) if key in self.advice else None

    def _sensitivity_warnings(self) -> list[Notice]:
        warnings = [
            Notice(
                "advice-depends-on-prior",
                None,
                f"{DEPENDS_ON_PRIOR} Another reasonable one ({name}) changes it {move}.",
            )
            for name, move in self._moves_under_other_priors(of_stated=False)
        ]
        for name, stated in self.headlines.items() if self.advice else ():
            families = [family for family in self._close_families() if name in family.headlines]
            if families := [
                family for family in families if _relative_change(stated, family.headlines[name]) > _SENSITIVE
            ]:
                alone = "; ".join(
                    f"{family.name} alone gives {in_words(family.headlines[name])}" for family in families
                )
                warnings.append(
                    Notice(
                        "advice-depends-on-family",
                        "family",
                        f"The advice depends on the family, which this log cannot settle: {alone}.",
                    )
                )
        return warnings

    def _close_families(self) -> list[Variant]:
        """The families that predict within two standard errors of the best. Stacking may give them no weight."""
        scores = self.life.fit.criticism.family_scores if self.life and self.life.fit else {}
        close = {
            name for name, row in scores.items() if row.weighed and -row.elpd_difference <= 2 * row.elpd_difference_se
        }
        return [variant for variant in self.families if variant.name in close]

    def to_dict(self) -> dict[str, Any]:
        record: dict[str, object] = {**({"life": self.life} if self.life else {}), **self.advice}
        by_key = {"other_priors": self.priors, "other_inputs": self.other_inputs, "each_family": self.families}
        for key, variants in by_key.items():
            if variants:
                record[key] = {
                    variant.name: {decision: headline.value for decision, headline in variant.headlines.items()}
                    for variant in variants
                }
        if self.without_borrowing:
            record["without_borrowing"] = {key: each.value for key, each in self.without_borrowing.headlines.items()}
        if self.second_opinion:
            record["second_opinion"] = self.second_opinion
        if self.own_lives:
            record["lives"] = self.own_lives
        warnings = [*self.failed_checks, *self.warnings]
        stored: dict[str, Any] = plain(
            record | {"warnings": warnings, "notices": [notice.record() for notice in (*warnings, *self.notes)]}
        )
        return stored


def first_pooled(groups: Mapping[str, Outcome]) -> Outcome:
    """The first group whose life is one of a pool, or else the first group."""
    pooled = (
        group for group in groups.values() if group.life and any(shared_draws(leaf) for _, leaf in leaves(group.life))
    )
    return next(pooled, next(iter(groups.values())))


def _advice_warnings(advice: Mapping[str, Advice]) -> list[Notice]:
    return [warning for key, decision_advice in advice.items() for warning in within(key, decision_advice.warnings)]


def _relative_change(stated: Headline, other: Headline) -> float:
    """1 where only one of the two has a value, as between an interval and running to failure."""
    if stated.value is None or other.value is None:
        return 0.0 if stated.value == other.value else 1.0
    return abs(other.value / stated.value - 1) if stated.value else 0.0


def b10_headline(life: Life) -> Headline:
    return Headline("B10 life", life.b10.median, life.time_unit)
